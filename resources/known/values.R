# Writes values.json: R's results on simulated_survey.csv, for `fractile verify` and the tests.
# Run in this folder. It needs survey, lme4, numDeriv and jsonlite, and uses nothing of Fractile.
#
# Every variance is survey's. Where no package has the estimator, it is written out here, and its
# influence is a numerical derivative by the weights or, at a quantile, the paper's formula.
suppressMessages({ library(survey); library(lme4); library(numDeriv) })
d <- read.csv("simulated_survey.csv")
d$people <- d$weight * d$size
design <- svydesign(~cluster, strata = ~stratum, weights = ~people, data = d, nest = TRUE)
w <- d$people / sum(d$people)
y <- d$spending
a <- d$sector == "a"
values <- list()

keep <- function(key, estimate, se, ...) {
  values[[key]] <<- lapply(list(estimate = estimate, se = se, ...), as.numeric)
}
keep_svy <- function(key, found, at = 1, ...) keep(key, coef(found)[at], SE(found)[at], ...)
average <- function(x, w) sum(w * x) / sum(w)

# The standard error of a statistic whose error is about sum(w * u).
error_of <- function(u) SE(svytotal(cbind(u / sum(d$people)), design))

# A smooth function of the weights, differentiated by those of each cluster.
psu <- as.integer(interaction(d$cluster, d$stratum, drop = TRUE))
of_clusters <- svydesign(~1, strata = ~stratum, weights = ~one,
                         data = data.frame(stratum = tapply(d$stratum, psu, min), one = 1))
by_cluster <- function(f) {
  moved <- function(by) f(w * (1 + by[psu]))
  t(jacobian(moved, numeric(max(psu)), method.args = list(eps = 1e-2, r = 2)))
}
keep_smooth <- function(keys, f) {
  Map(keep, keys, f(w), SE(svytotal(by_cluster(f), of_clusters)))
}

quantile_of <- function(x, w, p) {
  x <- x[w > 0]; w <- w[w > 0]
  sort(x)[which(cumsum(w[order(x)]) >= p * sum(w))[1]]
}
kish <- function(w) sum(w)^2 / sum(w^2)

# The Epanechnikov density of y, estimated on the scale asinh(y / knee) with Silverman's bandwidth.
density_at <- function(points, w) {
  knee <- quantile_of(y, w, 0.5) / 4
  z <- asinh(y / knee)
  sd <- sqrt(average((z - average(z, w))^2, w))
  iqr <- quantile_of(z, w, 0.75) - quantile_of(z, w, 0.25)
  reach <- sqrt(5) * 0.9 * min(sd, iqr / 1.349) * kish(w)^-0.2
  sapply(points, function(x) {
    average(0.75 * pmax(1 - ((z - asinh(x / knee)) / reach)^2, 0), w) / reach / sqrt(x^2 + knee^2)
  })
}
concentration <- function(x, w) {
  sum(w * x * (sign(outer(y, y, "-")) %*% w)) / (sum(w * x) * sum(w))
}

# Poverty ------------------------------------------------------------------------------------
design <- update(design, one = 1, poor = 1 * (spending < 1500), gap = pmax(1 - spending / 1500, 0),
                 log_y = log(spending), y_log_y = spending * log(spending))
headcount <- svymean(~poor, design, deff = "replace")
limits <- confint(svyciprop(~poor, design, method = "xlogit"))
keep_svy("headcount", headcount, lower = limits[1], upper = limits[2],
         design_effect = deff(headcount))
keep_svy("gap", svymean(~gap, design))
keep_svy("mean", svymean(~spending, design))
sectors <- svyby(~poor, ~sector, design, svymean, covmat = TRUE)
keep_svy("headcount_of_group", sectors)
keep_svy("headcount_difference", svycontrast(sectors, c(1, -1)))
means <- svymean(~spending + log_y + y_log_y, design)
keep_svy("mld", svycontrast(means, quote(log(spending) - log_y)))
keep_svy("theil", svycontrast(means, quote(y_log_y / spending - log(spending))))
invisible(keep_smooth("gini", function(w) concentration(y, w)))

middle <- quantile_of(y, w, 0.5)
on_median <- (average(y <= middle, w) - (y <= middle)) / density_at(middle, w)
keep("median", middle, error_of(on_median))
poor <- y < 0.6 * middle
share <- average(poor, w * a)
keep("relative_headcount_of_group", share, error_of(
  a * (poor - share) / sum(w * a) + 0.6 * density_at(0.6 * middle, w * a) * on_median
))

# Middle class: Davidson (2018), equations 8, 14 and 18 -------------------------------------------
middle_shares <- function(w, bounds = c(0.5, 1.5) * quantile_of(y, w, 0.5)) {
  inside <- y > bounds[1] & y <= bounds[2]
  c(average(inside, w), average(inside, w * y))
}
middle_errors <- function(multiples, anchor, on_anchor) {
  bounds <- multiples * anchor
  inside <- y > bounds[1] & y <= bounds[2]
  shares <- middle_shares(w, bounds)
  f <- density_at(bounds, w)
  c(error_of(inside - shares[1] + diff(multiples * f) * on_anchor),
    error_of((y * (inside - shares[2]) + diff(multiples * bounds * f) * on_anchor) / sum(w * y)))
}
set.seed(1)
multipliers <- subbootweights(tapply(d$stratum, psu, min), seq_len(max(psu)), 5000, FALSE)
replicates <- w * multipliers$repweights[psu, ]
spread <- apply(apply(replicates, 2, middle_shares), 1, sd)
invisible(Map(keep, c("population_share", "income_share"), middle_shares(w),
              middle_errors(c(0.5, 1.5), middle, on_median), bootstrap_se = spread))
mu <- sum(w * y)
keep("income_share_by_mean", middle_shares(w, c(0.4, 1.6) * mu)[2],
     middle_errors(c(0.4, 1.6), mu, y - mu)[2])

# Engel elasticities: Iyengar (1964), equations 2.3 and 2.4 ----------------------------------------
keep_svy("budget_share", svyratio(~food, ~spending, design))
keep_svy("loglog", svyglm(log(food) ~ log(spending), subset(design, food > 0)), 2)
invisible(keep_smooth("concentration", function(w) concentration(d$food, w)))

# The normal score of the poorer half's share of x, and its influence. The mean of x at the median
# total is the slope of its concentration curve, over ranks within n^(-1/3) of a half.
half_score <- function(x, inside) {
  own <- w * inside / sum(w * inside)
  x <- x / sum(own * x)
  level <- match(y, sort(unique(y[inside])))
  ranks <- c(0, cumsum(tapply(own, level, sum)))
  curve <- approxfun(ranks, c(0, cumsum(tapply(own * x, level, sum))))
  reach <- kish(own)^(-1 / 3)
  xi <- (curve(0.5 + reach) - curve(0.5 - reach)) / (2 * reach)
  poorer <- pmin(pmax((0.5 - ranks[level]) / diff(ranks)[level], 0), 1)
  u <- ifelse(inside, (x - xi) * poorer + xi / 2 - curve(0.5) * x, 0) / sum(w * inside)
  list(value = qnorm(curve(0.5)), u = u / dnorm(qnorm(curve(0.5))))
}
elasticity <- function(inside) {
  item <- half_score(d$food, inside); total <- half_score(y, inside)
  eta <- item$value / total$value
  list(value = eta, u = (item$u - eta * total$u) / total$value)
}
whole <- elasticity(a | !a); first <- elasticity(a); second <- elasticity(!a)
keep("elasticity", whole$value, error_of(whole$u))
keep("elasticity_difference", first$value - second$value, error_of(first$u - second$u))

# Consumption classes: a mixture of two binomials, by EM -------------------------------------------
goods <- as.matrix(d[paste0("good", 1:8)])
owned <- rowSums(goods)
invisible(keep_smooth(c("class_share", "class_probability", "class_spending"), function(w) {
  seen <- tapply(w, factor(owned, 0:8), sum, default = 0)
  shares <- c(0.5, 0.5); p <- c(0.2, 0.8)
  for (step in 1:500) {
    gamma <- prop.table(sapply(1:2, function(g) shares[g] * dbinom(0:8, 8, p[g])), 1)
    mass <- gamma * c(seen)
    shares <- colSums(mass) / sum(mass)
    p <- colSums(mass * 0:8) / colSums(mass) / 8
  }
  c(shares[1], p[1], average(y, w * gamma[owned + 1, 1]))
}))

# Asset classes: the posterior mode of two classes with one trait (McParland and others 2014) ------
# Parameters are 8 means and 8 loadings for each class, with N(0, 5) priors, then the log odds of the
# first class, whose Dirichlet prior is 1/2. The weights sum to Kish's effective size.
patterns <- unique(goods)
pattern <- match(goods %*% 2^(0:7), patterns %*% 2^(0:7))
nodes <- seq(-6, 6, 0.2)
joint <- function(theta) sapply(1:2, function(g) {
  own <- theta[16 * (g - 1) + 1:16]
  z <- own[1:8] + outer(own[9:16], nodes)
  given <- exp(patterns %*% pnorm(z, log.p = TRUE) + (1 - patterns) %*% pnorm(-z, log.p = TRUE))
  plogis(c(1, -1)[g] * theta[33]) * given %*% prop.table(dnorm(nodes))
})
loglik <- function(theta) log(rowSums(joint(theta)))
log_prior <- function(theta) -sum(theta[1:32]^2) / 10 + log(dlogis(theta[33])) / 2
by_pattern <- function(w) c(tapply(w, pattern, sum))
n <- kish(w)
loss <- function(theta) -n * sum(by_pattern(w) * loglik(theta)) - log_prior(theta)
loadings <- rep(c(-0.4, 0.6), 4)
mode <- optim(c(rep(-1, 8), loadings, rep(1, 8), loadings, 0), loss, method = "BFGS",
              control = list(maxit = 1000, reltol = 1e-14))$par
inverse <- solve(hessian(loss, mode))
share_at <- function(theta, w) average(prop.table(joint(theta), 1)[, 1], by_pattern(w))
direction <- inverse %*% grad(share_at, mode, w = w)
scores <- jacobian(loglik, mode)
totals <- by_cluster(function(w) share_at(mode, w) + n * sum(by_pattern(w) * scores %*% direction))
from_prior <- -t(direction) %*% hessian(log_prior, mode) %*% direction
keep("asset_share", share_at(mode, w), sqrt(vcov(svytotal(totals, of_clusters)) + from_prior))

# Poverty map: direct estimates, and the nested-error model without weights ------------------------
keep_svy("area_mean", svyby(~spending, ~area, design, svymean), 3)
keep_svy("covariate_mean", svymean(~rooms, design))
model <- lmer(log(spending) ~ rooms + (1 | area), d,
              control = lmerControl("bobyqa", optCtrl = list(rhoend = 1e-12)))
keep("coefficient", fixef(model)[2], sqrt(vcov(model)[2, 2]))

# Plain estimates ----------------------------------------------------------------------------------
keep_svy("total", svytotal(~spending, design))
keep_svy("sector_share", svymean(~sector, design))
keep("woodruff_median", middle, SE(svyquantile(~spending, design, 0.5)))

# Other designs, whose columns against_r.py adds in the same way. Households' weights are
# calibrated, so a mean over people is a ratio. -----------------------------------------------------
d <- transform(d, household = seq_along(y), clusters = c(10, 9, 40, 30)[stratum],
               households = 30 + 5 * cluster, poor = size * (spending < 1500),
               spent = size * spending, in_a = size * (sector == "a"))
households <- function(ids, ...) {
  svydesign(ids, strata = ~stratum, weights = ~weight, data = d, nest = TRUE, ...)
}
calibrated <- function(design, calfun, ...) {
  calibrate(design, ~ 0 + sector + size, c(sectora = 27000, sectorb = 25000, size = 212000),
            calfun = calfun, epsilon = 1e-12, ...)
}
jackknife <- as.svrepdesign(households(~cluster), "JKn", mse = TRUE, compress = FALSE)
others <- list(
  corrected = households(~cluster, fpc = ~clusters),
  two_stages = households(~cluster + household, fpc = ~clusters + households),
  jackknife = jackknife,
  raked = calibrated(households(~cluster), "raking"),
  logit_in_two_stages = calibrated(households(~cluster + household, fpc = ~clusters + households),
                                   "logit", bounds = c(0.5, 2)),
  linear_jackknife = calibrated(jackknife, "linear", compress = FALSE)
)
for (name in names(others)) {
  keep_svy(paste0(name, "_mean"), svyratio(~spent, ~size, others[[name]]))
  keep_svy(paste0(name, "_headcount_of_group"), svyratio(~I(poor * (in_a > 0)), ~in_a, others[[name]]))
}

versions <- lapply(c(R = "base", survey = "survey", lme4 = "lme4"), packageVersion)
jsonlite::write_json(list(versions = lapply(versions, format), values = values), "values.json",
                     auto_unbox = TRUE, digits = I(12), pretty = TRUE)
