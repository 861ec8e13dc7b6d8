.PHONY: denoise-picture

pictures: denoise-picture

# Redraws the before-and-after pictures of the README and the manual.
denoise-picture: build
	mkdir -p $(DEMO)
	$(IN_DEMO) generate image -o lake.png --kind colour --size 420x300 --noise 0.1
	$(IN_DEMO) denoise lake.png --preview ../../docs/denoise.png
	go run ./bench/picture
