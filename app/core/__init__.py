"""What every analysis is made of: options, the design, the sample and the run."""
