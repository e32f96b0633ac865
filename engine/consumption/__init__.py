"""Classes from the goods owned: the binomial mixture and the latent-class Rasch model."""
