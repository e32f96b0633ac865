"""How much less a clustered sample says about the model than its size suggests.

A parameter's score s_i = ∂ log L_i / ∂x has a design effect. Their mean is a first-order correction
for a likelihood ratio (Rao and Scott 1984), and so for BIC (Lumley and Scott 2015). The fit's
weights already sum to Kish's effective size, so his design effect of weighting is divided out.
"""

import numpy as np

from fractile.engine.assets.em import Mode
from fractile.engine.assets.likelihood import class_posterior
from fractile.engine.assets.posterior import DIFFERENCE
from fractile.engine.assets.shares import GroupedPatterns
from fractile.engine.progress import Progress
from fractile.engine.survey.variance import design_effects, linearise

_MOST_SCORES = 100


def clustering_effect(grouped: GroupedPatterns, mode: Mode, progress: Progress) -> float:
    """At least 1, and 1 where the design gives no variance."""
    whole, posterior, effects = grouped.whole, mode.posterior, []
    if whole.design.is_simple or not whole.has_variance:
        return 1.0
    for place in np.unique(np.linspace(0, len(mode.point) - 1, _MOST_SCORES).astype(np.int64)):
        progress.check()
        moved = posterior.parameters(
            mode.point + DIFFERENCE * (np.arange(len(mode.point)) == place)
        )
        loglik = class_posterior(posterior.patterns, moved, posterior.grid).loglik
        score = (loglik - mode.households.loglik) / DIFFERENCE
        score = (score - np.sum(grouped.pattern_weights * score))[grouped.pattern]
        effects.append(design_effects(whole, score, linearise(whole, score).variances())[0])
    known = [effect for effect in effects if np.isfinite(effect)] or [0.0]
    return max(float(np.mean(known)) * whole.effective_size / whole.observations, 1.0)
