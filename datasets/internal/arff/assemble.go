package arff

import (
	"fmt"
	"math"
	"slices"

	"github.com/resolvent-solver/resolvent/datasets/internal/frame"
	"github.com/resolvent-solver/resolvent/datasets/internal/number"
	"github.com/resolvent-solver/resolvent/internal/memory"
)

// inBulk marks the attributes that a sparse file keeps sparse: numbers throughout, with no other use, and never the first.
func inBulk(attributes []attribute, blocks []*rows, plan frame.Plan) []bool {
	bulk, claimed := make([]bool, len(attributes)), map[string]bool{}
	// If a number is a code for a missing value, any column may have gaps, so none can stay sparse.
	if !slices.ContainsFunc(blocks, func(b *rows) bool { return b.sparse }) || plan.Side || slices.ContainsFunc(plan.NA, number.Is) {
		return bulk
	}
	for _, name := range plan.Claimed {
		claimed[frame.Fold(frame.Clean(name))] = true
	}
	for j, a := range attributes {
		bulk[j] = j > 0 && a.numeric && a.name != "" && !claimed[frame.Fold(a.name)]
	}
	for _, b := range blocks {
		indices := b.indices.Load()
		for k, value := range b.values.Load() {
			if math.IsNaN(value) {
				bulk[indices[k]] = false
			}
		}
	}
	return bulk
}

// layOut returns an empty frame, and each attribute's place among its columns or those of its bulk.
func layOut(attributes []attribute, blocks []*rows, plan frame.Plan) (f *frame.Frame, bulk []bool, places []int32, err error) {
	var names, own []string
	for _, a := range attributes {
		names = append(names, a.name)
	}
	if repeated := frame.Distinct(names); repeated != nil {
		return nil, nil, nil, fmt.Errorf("it declares %s more than once", frame.List(repeated))
	}
	bulk, places = inBulk(attributes, blocks, plan), make([]int32, len(attributes))
	var nominal []bool
	rest := &frame.Bulk{Starts: []int64{0}}
	for j, a := range attributes {
		if bulk[j] {
			places[j], rest.Names, rest.Before = int32(len(rest.Names)), append(rest.Names, a.name), append(rest.Before, len(own))
		} else {
			places[j], own, nominal = int32(len(own)), append(own, a.name), append(nominal, a.values != nil && !a.numeric)
		}
	}
	prepare := plan.Prepare
	plan.Prepare = func(f *frame.Frame) error {
		f.Nominal, f.Unit = nominal, "line"
		if rest.Names != nil {
			f.Bulk = rest
		}
		for j, a := range attributes {
			if !a.numeric && f.Modes[places[j]] == frame.AsNumbers {
				f.Modes[places[j]] = frame.AsWords
			}
		}
		if prepare == nil {
			return nil
		}
		return prepare(f)
	}
	f, err = frame.New(own, len(own), plan)
	return f, bulk, places, err
}

func assemble(attributes []attribute, blocks []*rows, plan frame.Plan) (*frame.Frame, error) {
	f, bulk, places, err := layOut(attributes, blocks, plan)
	if err != nil {
		return nil, err
	}
	count, entries := 0, 0
	for _, b := range blocks {
		count, entries = count+len(b.lines), entries+b.values.Len()
	}
	builder, err := f.NewGatherer(count)
	if err == nil && f.Bulk != nil {
		err = memory.Check("the sparse table", memory.Product(entries, 16))
	}
	if err != nil {
		return nil, err
	}
	var own []int
	for j := range attributes {
		if !bulk[j] {
			own = append(own, j)
		}
	}
	for at, b := range blocks {
		k, words, indices, values := int32(0), b.words, b.indices.Load(), b.values.Load()
		for i, end := range b.ends {
			cells := builder.AddRow(int(b.lines[i]))
			for place, j := range own {
				cells[place] = 0
				if !attributes[j].numeric || f.Modes[place] != frame.AsNumbers {
					cells[place] = builder.Text(place, []byte(attributes[j].omitted))
				}
			}
			for ; k < end; k++ {
				switch place, value := places[indices[k]], values[k]; {
				case bulk[indices[k]]:
					f.Bulk.Indices, f.Bulk.Values = append(f.Bulk.Indices, place), append(f.Bulk.Values, value)
				case math.IsNaN(value):
					cells[place], words = builder.Text(int(place), []byte(words[0])), words[1:]
				default:
					cells[place] = builder.Number(int(place), value)
				}
			}
			if f.Bulk != nil {
				f.Bulk.Starts = append(f.Bulk.Starts, int64(len(f.Bulk.Values)))
			}
		}
		blocks[at] = nil
	}
	return f, f.Finish(builder.Blocks())
}
