# The values in test_consumption_rasch.py: a direct fit of each row's likelihood.
# Rscript rasch_reference.R goods.csv, where that file holds the test's `survey()`.
d <- read.csv(commandArgs(TRUE)[1]); x <- as.matrix(d[grep("^g", names(d))]); m <- ncol(x)
w <- d$weight / mean(d$weight); yes <- ifelse(is.na(x), 0, x); no <- ifelse(is.na(x), 0, 1 - x)
rows <- function(shares, levels, eases) {
  p <- plogis(outer(c(0, eases), levels, "+"))
  log(exp(yes %*% log(p) + no %*% log(1 - p)) %*% shares)[, 1]
}
shares <- function(b) exp(c(0, b[1:2])) / sum(exp(c(0, b[1:2])))
each <- function(b) rows(shares(b), b[3:5], b[-(1:5)])
reported <- function(b) {
  poorest <- order(b[3:5])
  c(shares(b)[poorest], colMeans(plogis(outer(c(0, b[-(1:5)]), b[3:5], "+")))[poorest])
}
best <- function(start, f) optim(start, function(b) -sum(w * f(b)), method = "BFGS", hessian = TRUE,
  control = list(reltol = 1e-15, maxit = 1000, ndeps = rep(1e-4, length(start))))
slopes <- function(f, b) sapply(seq_along(b), function(j) {
  h <- 1e-5 * (seq_along(b) == j); (f(b + h) - f(b - h)) / 2e-5 })
fit <- best(c(0, 0, -4, -2, 0, rep(1, m - 1)), each)
u <- slopes(each, fit$par) %*% solve(fit$hessian) %*% t(slopes(reported, fit$par))
se <- survey::SE(survey::svytotal(u, survey::svydesign(~psu, weights = w, data = d)))
z <- seq(-7, 7, 0.1)
smooth <- best(c(-2, 1.5, rep(1, m - 1)), function(b) rows(0.1 * dnorm(z), b[1] + b[2] * z, b[-(1:2)]))
cat(sprintf("%.6f", c(-fit$value, -smooth$value, reported(fit$par), se)), "\n")
