.PHONY: bench-readers bench-read-scaling fuzz-readers

# Races the readers against pandas and scikit-learn. RESOLVENT_PYTHON names the interpreter.
bench-readers:
	go run ./bench/readers

bench-read-scaling:
	go test ./datasets -run '^$$' -bench ReadScaling

FUZZ_TIME ?= 10m
FUZZ_READER = go test -run '^$$' -fuzztime $(FUZZ_TIME) -fuzzminimizetime 20x

fuzz-readers:
	$(FUZZ_READER) -fuzz FuzzNumber ./datasets/internal/number
	$(FUZZ_READER) -fuzz FuzzTable ./datasets
	$(FUZZ_READER) -fuzz FuzzSparseText ./datasets
	$(FUZZ_READER) -fuzz FuzzNumPy ./datasets
	$(FUZZ_READER) -fuzz FuzzParquet ./datasets
	$(FUZZ_READER) -fuzz FuzzWorkbook ./datasets
	$(FUZZ_READER) -fuzz FuzzGenotypes ./datasets
