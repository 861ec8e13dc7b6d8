package sweep

import (
	"flag"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestParseAxis(t *testing.T) {
	for text, want := range map[string]string{
		"penalty=lasso, mcp":   "lasso mcp",
		"a=log:0.001:0.1:3":    "0.001 0.01 0.1",
		"a=log:8:1:4":          "8 4 2 1",
		"a=lin:-0.1:0.2:4":     "-0.1 0 0.1 0.2",
		"a=log:5:7:1":          "5",
		"a=log:1e-300:1e300:3": "1e-300 1 1e+300",
	} {
		if axis, err := ParseAxis(text); err != nil || strings.Join(axis.Values, " ") != want {
			t.Errorf("%s gives %v, %v; want %s", text, axis.Values, err, want)
		}
	}
	for text, want := range map[string]string{
		"a": "NAME=", "=1": "no name", "a=": "missing", "a=1,,2": "missing", "a=1,2,1": "twice", "a=log:1:2": "FROM:TO:N",
		"a=log:0:1:3": "above 0", "a=lin:nan:1:3": "finite", "a=lin:0:1:0": "count", "a=lin:0:1:1000001": "limit",
	} {
		if _, err := ParseAxis(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v; want %q", text, err, want)
		}
	}
}

func grid(t testing.TB, axes ...string) (g Grid) {
	t.Helper()
	for _, text := range axes {
		axis, err := ParseAxis(text)
		if err != nil {
			t.Fatal(err)
		}
		g = append(g, axis)
	}
	return g
}

func TestGridLimit(t *testing.T) {
	g := grid(t, "a=lin:1:1000:1000", "b=lin:1:1000:1000")
	if err := g.Validate(); err != nil || !slices.Equal(g.Point(999_998), []string{"1000", "999"}) {
		t.Errorf("the largest grid gives %v and %v", err, g.Point(999_998))
	}
	if err := append(g, grid(t, "c=1,2")...).Validate(); err == nil {
		t.Error("a larger grid is accepted")
	}
}

func TestShardsPartitionTheGridAndKeepChainsWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		plan := Plan{Along: rapid.SampledFrom([]string{"", "a", "b", "c"}).Draw(t, "along"), Outer: []string{"c"}}
		for _, name := range []string{"a", "b", "c"} {
			plan.Grid = append(plan.Grid, Axis{name, strings.Split("12345"[:rapid.IntRange(1, 5).Draw(t, name)], "")})
		}
		f, count := &Folder{Plan: plan, rows: make([]*Row, plan.Grid.Len())}, rapid.IntRange(1, 30).Draw(t, "shards")
		var all []int
		for index := range count {
			chains, _ := f.chains(Shard{index, count})
			if len(chains) == 0 && count <= len(f.rows) {
				t.Fatalf("shard %d is idle", index)
			}
			for _, chain := range chains {
				if len(f.rows)/len(chain.Points) >= count && !slices.Equal(chain.Wanted, chain.Points) {
					t.Fatalf("shard %d cuts a chain", index)
				}
				for i, axis := range plan.Grid {
					for k, point := range chain.Points {
						if axis.Name != plan.Along {
							k = plan.Grid.Position(chain.Points[0], i)
						}
						if plan.Grid.Position(point, i) != k {
							t.Fatalf("%v is not a chain along %q", chain.Points, plan.Along)
						}
					}
				}
				all = append(all, chain.Wanted...)
			}
		}
		slices.Sort(all)
		if len(all) != len(f.rows) || len(slices.Compact(all)) != len(f.rows) {
			t.Fatalf("the shards cover %v", all)
		}
	})
}

func FuzzParseAxis(f *testing.F) {
	for _, seed := range []string{"a=1,2", "lambda=log:1e-3:1:7", "a=lin:-1:1:3", "3/4"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if shard, err := ParseShard(text); err == nil && !shard.valid() {
			t.Fatalf("%q gives %v", text, shard)
		}
		if count, _ := strconv.Atoi(strings.TrimSpace(text[strings.LastIndex(text, ":")+1:])); count > 1000 && count <= MaxPoints {
			t.Skip("a long range is slow, and no different")
		}
		axis, err := ParseAxis(text)
		if err != nil {
			return
		}
		again, err := ParseAxis(axis.Name + "=" + strings.Join(axis.Values, ","))
		if err != nil || !slices.Equal(again.Values, axis.Values) {
			t.Fatalf("%q gives %q, which gives %q, %v", text, axis.Values, again.Values, err)
		}
	})
}

// TestMain seeds the property tests, unless the command line does.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}
