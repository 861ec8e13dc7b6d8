.PHONY: dist dist-completions dist-wheel

PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64 windows-amd64 windows-arm64
DIST ?= dist
DIST_FLAGS ?= -trimpath
RELEASE = resolvent-$(or $(VERSION),devel)

# An archive for each platform, with the binary, the manual and shell completions; a wheel for this one; and a list of their checksums.
dist: dist-wheel $(PLATFORMS:%=dist-%)
	rm -rf $(DIST)/completions
	cd $(DIST) && $$(command -v sha256sum || echo shasum -a 256) $$(ls $(RELEASE)-* resolvent-*.whl | uniq) >SHA256SUMS

dist-wheel:
	python3 -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir $(DIST) .

dist-completions: build
	mkdir -p $(DIST)/completions
	bin/resolvent completion bash >$(DIST)/completions/resolvent.bash
	bin/resolvent completion zsh >$(DIST)/completions/_resolvent
	bin/resolvent completion fish >$(DIST)/completions/resolvent.fish
	bin/resolvent completion powershell >$(DIST)/completions/resolvent.ps1

dist-%: dist-completions
	rm -rf $(DIST)/$(RELEASE)-$* && mkdir $(DIST)/$(RELEASE)-$*
	CGO_ENABLED=0 GOOS=$(word 1,$(subst -, ,$*)) GOARCH=$(word 2,$(subst -, ,$*)) \
		go build -ldflags '-s -w $(LDFLAGS)' $(DIST_FLAGS) -o $(DIST)/$(RELEASE)-$*/ ./cmd/resolvent
	cp -R $(DIST)/completions docs $(wildcard README.md LICENSE*) $(DIST)/$(RELEASE)-$*/
	go run ./cmd/resolvent/internal/pack $(DIST)/$(RELEASE)-$*.$(if $(filter windows-%,$*),zip,tar.gz)
	rm -rf $(DIST)/$(RELEASE)-$*
