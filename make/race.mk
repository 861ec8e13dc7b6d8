.PHONY: race race-report

RACE_CACHE ?= $(CURDIR)/.cache/race
# The variables that pin OpenBLAS to older kernels would slow the peers.
RACE_COMMAND = env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE R_LIBS='$(RACE_CACHE)/R' \
	'$(RACE_CACHE)/venv/bin/python' bench/race/race.py --cache '$(RACE_CACHE)'

# Races the peers and rewrites docs/performance.md. "make race RACE=--help" lists the options.
race: build $(RACE_CACHE)/installed
	CGO_ENABLED=0 go build -o bin/race-worker ./bench/race/worker
	'$(RACE_CACHE)/venv/bin/pip' install --quiet --disable-pip-version-check --no-deps .
	set -f; $(RACE_COMMAND) $(RACE)

# Rewrites the page from the saved results.
race-report: $(RACE_CACHE)/installed
	$(RACE_COMMAND) --rows

$(RACE_CACHE)/installed:
	bench/race/install.sh '$(RACE_CACHE)'
