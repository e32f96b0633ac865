"""Small-area estimates of poverty from a survey and a census.

Equation numbers are those of Elbers and van der Weide (2014), unless another paper is named.

    t_ah = x_ah β + u_a + ε_ah                                                        (1)

for household h of area a, where t = T(y) is transformed welfare and x its covariates. The area
error u has the density f, and the household error ε the density g; e = t − xβ is the residual.

`nested` fits β and the variances, `distributions` fits f and g, and `posterior` gives u given an
area's sample. `prediction` and `ell` turn those into estimates, which `mapping` carries through the
census. `formulas` states in plain numpy what each compiled kernel computes.
"""
