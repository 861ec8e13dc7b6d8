.PHONY: demo pictures

DEMO = .cache/demo
IN_DEMO = cd $(DEMO) && ../../bin/resolvent

# Solves two generated problems, and compares the answers with the truth.
demo: build
	@mkdir -p $(DEMO)
	@printf '\n== Restore a noisy picture, with every choice made from the picture alone.\n\n'
	@$(IN_DEMO) generate image -o noisy.png --clean clean.png --kind colour --size 768x512 --noise 0.1 >/dev/null
	@$(IN_DEMO) restore noisy.png -o restored.png --reference clean.png --preview preview.png --quiet
	@printf '\n== 20 of 10,000 correlated features matter. Find them from 500 rows.\n\n'
	@$(IN_DEMO) generate regression -o X.npy --y y.npy --truth truth.csv --rows 500 --cols 10000 --nonzero 20 --design ar1 --correlation 0.6 >/dev/null
	@$(IN_DEMO) path X.npy --y y.npy --penalty mcp --lambda-min-ratio 0.05 --cv 5 --truth truth.csv -o model.json --plot path.png --quiet
	@printf '\nLook at $(DEMO)/preview.png and $(DEMO)/path.png.\n'

# Redraws the manual's pictures of regressions and sweeps.
pictures: build
	rm -rf $(DEMO)/runs && mkdir -p $(DEMO)
	$(IN_DEMO) generate regression -o data.csv --rows 200 --cols 1000 --nonzero 8 --design ar1 --correlation 0.6 --snr 1.6
	$(IN_DEMO) path data.csv --target y --cv 10 --plot ../../docs/path.png
	$(IN_DEMO) generate regression -o tall.csv --rows 1000 --cols 50
	$(IN_DEMO) fit tall.csv --target y --lambda-ratio 0.1 --penalty mcp --plot ../../docs/convergence.png
	$(IN_DEMO) sweep fit data.csv --target y --cv 5 --grid lambda=log:1:0.01:25 --grid l1-ratio=lin:0.1:1:10 -o runs --plot ../../docs/sweep.png
