"""The words of `middle-class`."""

from fractile.analyses.middle_class.text.names import sections
from fractile.analyses.middle_class.text.summary import guide, headline, method
from fractile.analyses.middle_class.text.warnings import warn

__all__ = ["guide", "headline", "method", "sections", "warn"]
