.PHONY: fuzz-commands

FUZZ_TIME ?= 10m
FUZZ_COMMAND = go test -run '^$$' -fuzztime $(FUZZ_TIME) -fuzzminimizetime 20x

# Grids, sweep folders, model files and the values of flags.
fuzz-commands:
	$(FUZZ_COMMAND) -fuzz FuzzParseAxis ./splitting/sweep
	$(FUZZ_COMMAND) -fuzz FuzzFolder ./splitting/sweep
	$(FUZZ_COMMAND) -fuzz FuzzRead ./splitting/regress/model
	$(FUZZ_COMMAND) -fuzz FuzzValues ./cmd/resolvent/internal/cli
