"""Engel curves of constant elasticity, after Iyengar (1964). Equation numbers are that paper's.

    E(y | x) = A x^η                                                              (2.1)

x is total spending, y spending on an item and η its elasticity. log x is a constant plus s times a
standard deviate; under the lognormal (2.2), s is λ and the constant θ. q and Q are the poorer
half's shares of all x and all y (2.3), and p is a share of the population, poorest first.
"""
