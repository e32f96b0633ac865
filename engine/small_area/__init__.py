"""Small-area estimates of poverty from a survey and a census.

Equation numbers are those of Elbers and van der Weide (2014), unless another paper is named.

    t_h = x_h β + u_a + v_c + s_h ε_h,      log s_h = z_h α

for household h of cluster c in area a, where t = T(y) is transformed welfare and x and z are its
covariates. Without v and s this is their (1). The area error u has the density f, and the household
error ε the density g; e = t − xβ is the residual.

`nested` fits β, α and the variances, and `distributions` the densities. `posterior` gives u given
an area's sample, and `two_fold` does so where there is a v or an s. `prediction` and `ell` turn
those into estimates, which `mapping` carries through the census. `normal_prediction` takes over the
replicates where they have a closed form. `formulas` states in plain numpy what each compiled kernel
computes.
"""
