# Writes simulated_survey.csv. The data are simulated; they describe no real place.
# The file is kept, so that every machine checks the same numbers. Run in this folder.
#
# Four strata differ in wealth, clusters differ within them, and poorer households weigh less.
# So ignoring the strata, the clusters or the weights changes every standard error.
set.seed(1)
clusters <- c(6, 9, 12, 9)
stratum <- rep(seq_along(clusters), clusters)
of_row <- rep(seq_along(stratum), sample(16:28, length(stratum), TRUE))
n <- length(of_row)
by_cluster <- function(sd) rnorm(length(stratum), 0, sd)[of_row]

wealth <- c(-0.45, -0.1, 0.15, 0.5)[stratum[of_row]] + by_cluster(0.25) + rnorm(n, 0, 0.45)
taste <- c(0.2, -0.2, 0.1, -0.1)[stratum[of_row]] + by_cluster(0.15)
d <- data.frame(
  stratum = stratum[of_row],
  cluster = sequence(clusters)[of_row], # numbered from 1 again in each stratum
  area = (of_row - 1) %/% 3 + 1,
  sector = ifelse(runif(n) < plogis(by_cluster(1.5)), "a", "b"),
  weight = round(c(90, 60, 40, 70)[stratum[of_row]] * exp(by_cluster(0.2) + 0.2 * wealth), 1),
  size = 1 + rpois(n, 3),
  rooms = 1 + rpois(n, exp(0.6 + 0.7 * wealth)),
  spending = round(2000 * exp(wealth), 2),
  food = round(800 * exp((0.6 + taste) * wealth + taste + rnorm(n, 0, 0.25)), 2) * (runif(n) > 0.05)
)

# Two classes own eight goods, with a trait that varies within each class.
richer <- runif(n) < plogis(3 * wealth - 0.3)
trait <- rnorm(n)
for (k in 1:8) {
  latent <- ifelse(richer, 1.1, -1.2) + (k - 4.5) / 10 + c(0.6, -0.4)[k %% 2 + 1] * trait
  d[[paste0("good", k)]] <- as.integer(latent + rnorm(n) > 0)
}
write.csv(d, "simulated_survey.csv", row.names = FALSE, quote = FALSE)
