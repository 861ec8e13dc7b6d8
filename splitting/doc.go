// Package splitting finds x with 0 ∈ Ax + Bx by the adaptive Douglas–Rachford
// algorithm of Dao and Phan (SIAM Journal on Optimization 29, 2019). A is
// α-monotone and B is β-monotone, where either modulus may be negative as long as
// α + β ≥ 0. One iteration is
//
//	y = J_γA(x)
//	z = J_δB((1−λ)x + λy)
//	x ← x + κμ(z − y)
//
// and the answer is the shadow z, never x. File step.go has those lines in code. [Solve] runs it on a batch of
// problems, one to a lane. Package operators has the common resolvents.
//
// # Names
//
// Statisticians say gamma and lambda for the shape and the level of a penalty,
// so this package keeps those words out of its names:
//
//	γ  Parameters.Step          δ  Parameters.SecondStep()
//	μ  Parameters.Mu            λ  Parameters.Reflection()
//	κ  Parameters.Kappa         α, β, ℓ  Properties.Modulus and Lipschitz
//
// Theorem numbers refer to the paper.
package splitting
