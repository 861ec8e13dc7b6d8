package datasets

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/parquet-go/parquet-go"
)

func TestSideFilesArePairedByLabel(t *testing.T) {
	const labelled, named, inOrder = ",x\na,5\nb,7\nc,6\n", "sample,x\na,5\nb,7\nc,6\n", "[x] [[5] [7] [6]] [[1 2 3]]"
	type indexed struct {
		X     float64 `parquet:"x"`
		Index string  `parquet:"__index_level_0__"`
	}
	var stored bytes.Buffer
	if err := parquet.Write(&stored, []indexed{{5, "a"}, {7, "b"}, {6, "c"}}, parquet.KeyValueMetadata("pandas", `{"index_columns":["__index_level_0__"]}`)); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		data, side string
		options    Options
		want, note string
	}{
		{labelled, ",y\nc,3\na,1\nb,2\n", Options{}, inOrder, "by their labels"},
		{labelled, "\"y\"\n\"c\" 3\n\"a\" 1\n\"b\" 2\n", Options{}, inOrder, "by their labels"},
		{labelled, "y,sample\n3,c\n1,a\n2,b\n", Options{}, inOrder, "by their labels"},
		{labelled, ",y\nc,3\na,1\nb,2\nTotal,6\n", Options{}, inOrder, "holds the totals"},
		{labelled, ",y\nc,NaN\na,1\nb,2\n", Options{}, `error: line 2, column "y": the value is missing`, ""},
		{labelled, "C,3\nA,1\nB,2\n", Options{}, inOrder, "by their labels"},
		{stored.String(), ",y\nc,3\na,1\nb,2\n", Options{}, inOrder, "by their labels"},
		{named, "sample,y\nc,3\na,1\nb,2\n", Options{}, inOrder, "is no feature"},
		{named, "sample,y\nc,3\na,1\nb,2\n", Options{Drop: []string{"sample"}, Targets: []string{"y"}}, inOrder, "by their labels"},
		{"x,id\n5,30\n7,10\n6,20\n", "id,y\n10,2\n20,3\n30,1\n", Options{}, inOrder, "by their labels"},
		{",x\n2,5\n0,7\n1,6\n", ",y\n0,2\n1,3\n2,1\n", Options{}, inOrder, "by their labels"},
		{",x\n0,5\n1,7\n2,6\n", ",y\n1,1\n2,2\n3,3\n", Options{}, inOrder, "counted from 1"},
		{labelled, ",y\np,1\nq,2\nr,3\n", Options{}, inOrder, "paired by position"},
		{"x\n5\n7\n6\n", ",y\nc,1\na,2\nb,3\n", Options{}, inOrder, "paired by position"},
		{",x\na,5\na,7\nb,6\n", ",y\na,1\na,2\nb,3\n", Options{}, inOrder, ""},
		{",x\na,5\na,7\nb,6\n", ",y\nb,1\na,2\na,3\n", Options{}, `error: some repeat: "a"`, ""},
		{labelled, ",y\nc,3\na,1\nz,2\n", Options{}, `error: such as "b" (line 3 there)`, ""},
		{labelled, ",y\nc,3\nz,4\na,1\nb,2\n", Options{}, `error: such as "z" (line 3)`, ""},
		{labelled, ",y\nc,3\na,\nb,2\n", Options{}, `error: side: line 3, column "y": the value is missing`, ""},
	} {
		t.Run(c.side, func(t *testing.T) {
			c.options.TargetFile = file(t, "side", c.side)
			table, err := Read(file(t, "data", c.data), c.options)
			expect(t, table, err, c.want, c.note)
		})
	}
	table := mustRead(t, file(t, "data", ",x,y\na,5,0\nb,7,1\nc,6,1\n"), with(y, func(o *Options) {
		o.Weights, o.Folds = file(t, "weights", "id,w\nc,3\na,1\nb,2\n"), file(t, "folds", ",fold\nb,one\nc,two\na,two\n")
	}))
	if got := fmt.Sprint(table.Weights, table.Folds); got != "[1 2 3] [1 0 1]" {
		t.Errorf("the weights and the folds are %s", got)
	}
}
