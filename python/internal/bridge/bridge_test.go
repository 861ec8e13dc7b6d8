package bridge

import (
	"encoding/json"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/tensorops/matrix"
)

// These stand in for Python, so that the race detector can watch a job. python/tests has the rest.

type fields = map[string]any

type received struct {
	Question *question
	Result   *document
	Failure  *failure
}

func exchange(t *testing.T, id uint64, message any) (e received) {
	t.Helper()
	text, err := json.Marshal(message)
	for ; err == nil && e == (received{}); text = nil {
		reply := Exchange(id, text)
		err = json.Unmarshal(reply[:len(reply)-1], &e)
	}
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func finish(id uint64) {
	for !Close(id) {
	}
}

func problem(t *testing.T) (*matrix.Dense, func(x givenMatrix) fields) {
	p, err := datasets.Generate(datasets.Design{Rows: 50, Cols: 300, Nonzero: 4})
	if err != nil {
		t.Fatal(err)
	}
	return p.X.(*matrix.Dense), func(x givenMatrix) fields {
		return fields{"Operation": "fit", "Arguments": fields{
			"X": x, "Y": floats(p.Y[0]), "Parameters": fields{"cv": "3", "tol": "1e-12", "alphas": "6", "alpha_min_ratio": "0.1"},
			"Schema": datasets.Schema{Numbered: 300, Targets: []datasets.Target{{Name: "y"}}},
		}}
	}
}

func TestARemoteMatrixGivesTheLocalFitAndNoColumnTravelsTwice(t *testing.T) {
	x, request := problem(t)
	want := exchange(t, 1, request(givenMatrix{Rows: x.Rows, Cols: x.Cols, ColumnMajor: x.ColumnMajor, Values: x.Values})).Result
	defer finish(1)
	e := exchange(t, 2, request(givenMatrix{Rows: x.Rows, Cols: x.Cols, Remote: true}))
	defer finish(2)
	var travelled []int
	for e.Question != nil {
		q, out := e.Question, make(floats, max(2, len(e.Question.Vectors)/x.Rows)*x.Cols)
		var answer any = out
		switch q.Method {
		case "moments":
			_ = x.Moments(q.Weights, out[:x.Cols], out[x.Cols:])
		case "products":
			src, _ := rowsOf(q.Vectors, len(q.Vectors)/x.Rows)
			dst, _ := rowsOf(out[:len(src)*x.Cols], len(src))
			answer, _ = out[:len(src)*x.Cols], x.TransposeTimes(dst, src)
		default:
			part, _ := x.Gather(q.Columns)
			answer, travelled = givenMatrix{Rows: x.Rows, Cols: len(q.Columns), ColumnMajor: true, Values: part.(*matrix.Dense).Values}, append(travelled, q.Columns...)
		}
		e = exchange(t, 2, answer)
		runtime.KeepAlive(answer)
	}
	near := func(a, b float64) bool { return math.Abs(a-b) < 1e-7 }
	if e.Result == nil || len(want.Paths[0].Scores) != 18 || !slices.EqualFunc(e.Result.Paths[0].Scores, want.Paths[0].Scores, near) {
		t.Fatalf("the result is %+v, and should be %+v", e, want)
	}
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(travelled)))); distinct != len(travelled) || distinct == x.Cols {
		t.Errorf("%d columns travelled, of which %d differ", len(travelled), distinct)
	}
	runtime.KeepAlive(request)
}

func TestAJobEndsIfItIsClosedOrAnsweredWrongly(t *testing.T) {
	x, request := problem(t)
	for id, answer := range []any{nil, givenMatrix{Rows: 1}, "nonsense"} {
		exchange(t, uint64(id), request(givenMatrix{Rows: x.Rows, Cols: x.Cols, Remote: true}))
		if answer != nil {
			if f := exchange(t, uint64(id), answer).Failure; f == nil || !strings.Contains(f.Text, "gathering columns") {
				t.Errorf("%v gives %+v", answer, f)
			}
		}
		finish(uint64(id))
	}
	jobs.Range(func(id, _ any) bool { t.Errorf("job %v is left", id); return true })
	runtime.KeepAlive(request)
}
