// Package newton solves a batch of fits on one working set, by proximal Newton steps (Lee, Sun and Saunders 2014).
//
// [Reduced] holds the problem in parts, each of which uses only those above it:
//
//	columns.go     what the device knows of all the columns
//	workingset.go  the columns that are being solved for
//	vectors.go     each lane's coefficients and gradients, which stay on the device
//	memory.go      how many columns fit in memory
//	choice.go      whether the set goes to coordinate descent or to Douglas–Rachford splitting
//	certify.go     certificates, from the gradients
//	rows.go        the loss, evaluated row by row
//	loss.go        the loss's quadratic model, which is exact in squared.go and a Taylor expansion in taylor.go
//	check.go       certificates over all columns, and scores.go the candidates that follow from them
//
// [Solver] runs rounds on it. A round minimises the model and moves to the result:
//
//	iterate.go      by Douglas–Rachford splitting of subproblem.go, at the step of tuner.go
//	coordinates.go  by coordinate descent
//	ridge.go        by the Lanczos method, where the solution is that of a linear system
//	secant.go       lengthens or shortens a step that an old Hessian has guided
//	linesearch.go   goes as far towards the result as lowers the objective
//	polishing.go    finishes with Newton steps on the support, which for a lasso path under the squared loss are those of pivoting.go
//
// The order of calls is this. Whatever moves a lane or changes the set must be followed by Evaluate.
//
//	on := NewReduced(data, settings, origins)
//	for each block of lanes {
//		on.Load(lanes, inactive)
//		until every lane passes its check {
//			on.Change(stays, added, lanes)
//			on.Loss.Evaluate(lanes)
//			solver.Descend(ctx, lanes)
//			on.Check.Certify(lanes)
//		}
//	}
package newton
