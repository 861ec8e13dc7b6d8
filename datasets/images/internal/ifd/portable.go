package ifd

import (
	"bytes"
	"fmt"
	"slices"
)

// The tags that point to EXIF's directories.
const TagEXIF, TagGPS, tagInteroperability = 34665, 34853, 40965

const tagMakerNote = 37500

// maxTags bounds the work on one directory, whose entries are found by search.
const maxTags = 1024

// layoutTags say how the pixels are stored, or sum up their values, and so are not true of a new file.
var layoutTags = []uint16{
	254, 255, 256, 257, 258, 259, 262, 263, 264, 265, 266, 273, TagOrientation, 277, 278, 279, 280, 281, 284, 288, 289, 292, 293,
	317, 320, 322, 323, 324, 325, 330, 338, 339, 340, 341, 347, 512, 513, 514, 515, 517, 518, 519, 520, 521, 529, 530, 531, 532,
	32995, 32996, 32997, 32998, 50674,
}

// unportable tags hold offsets into their file, or another copy of its pixels.
var unportable = map[uint16]string{
	400: "the global parameters", 33560: "the Olympus SIS tag", 33628: metaMorph, 33629: metaMorph, 33630: metaMorph, 33631: metaMorph,
	34361: "the FluoView header", 34386: "the FluoView user block", 34412: "the Zeiss LSM record", 37724: "the Photoshop layers",
	50740: "the DNG private data", 65426: "the NDPI index",
}

const metaMorph = "the MetaMorph tags"

// Maker notes that start so count their offsets from their own start. The others count from the file's.
var movableNotes = []string{"Nikon\x00\x02", "OLYMPUS\x00", "OM SYSTEM", "FUJIFILM", "Apple iOS", "PENTAX \x00"}

// Portable returns the entries that stay true in another file, with the directories
// that they point to. It passes to lose the name of each that cannot be moved.
func (d *Directory) Portable(lose func(what string)) []Entry { return d.portable(0, lose) }

func (d *Directory) portable(depth int, lose func(string)) (entries []Entry) {
	tags := d.Tags()
	if len(tags) > maxTags {
		lose(fmt.Sprintf("the tags after the first %d of a directory", maxTags))
	}
	for _, tag := range tags[:min(len(tags), maxTags)] {
		if what := unportable[tag]; what != "" {
			lose(what)
			continue
		}
		if depth == 0 && slices.Contains(layoutTags, tag) {
			continue
		}
		e := d.Entry(tag)
		switch {
		case len(e.Data) == 0:
		case (tag == TagEXIF || tag == TagGPS) && depth == 0 || tag == tagInteroperability && depth == 1:
			if child, err := d.reader.Directory(int64(d.Int(tag, 0))); err != nil {
				lose("a damaged EXIF directory")
			} else {
				entries = append(entries, Entry{Tag: tag, Children: child.portable(depth+1, lose)})
			}
		case e.Type == pointer || e.Type == pointer8 || tag == TagEXIF || tag == TagGPS || tag == tagInteroperability:
			lose(fmt.Sprintf("tag %d, which holds offsets", tag))
		case tag == tagMakerNote && !slices.ContainsFunc(movableNotes, func(start string) bool { return bytes.HasPrefix(e.Data, []byte(start)) }):
			lose("the camera's maker note, which holds offsets")
		default:
			entries = append(entries, e)
		}
	}
	return entries
}
