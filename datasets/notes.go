package datasets

import (
	"cmp"

	"github.com/resolvent-solver/resolvent/internal/message"
)

// A NoteKind says what a note is about. Its value is fit for a JSON report, and does not change with the wording.
type NoteKind string

// The kinds of note.
const (
	NoteDetected        NoteKind = "detected"         // how the file was read
	NoteMissingValues   NoteKind = "missing_values"   // rows were left out, or values filled in
	NoteOddColumn       NoteKind = "odd_column"       // a feature looks like an identifier or a date
	NoteAlikeLabels     NoteKind = "alike_labels"     // two labels may be one, typed in two ways
	NoteUnseenLevels    NoteKind = "unseen_levels"    // a text column has values that the model never saw
	NotePairedRows      NoteKind = "paired_rows"      // the rows of two files were matched by their labels
	NoteUnpairedRows    NoteKind = "unpaired_rows"    // they were matched by position, though their labels differ
	NoteAbsentVariants  NoteKind = "absent_variants"  // the genotypes lack some of the model's
	NoteAmbiguousStrand NoteKind = "ambiguous_strand" // an A/T or C/G variant may be counted backwards
	NoteFewSamples      NoteKind = "few_samples"      // a file lists under half of the samples of a .bed
	NoteNoExposure      NoteKind = "no_exposure"      // rows without one were left out
)

// Warns reports whether a note of this kind puts the results in doubt, and so is to be shown even in a quiet run.
func (k NoteKind) Warns() bool {
	return k == NoteUnseenLevels || k == NoteUnpairedRows || k == NoteAbsentVariants || k == NoteAmbiguousStrand || k == NoteFewSamples
}

// A Note is a sentence for the user, which starts with the name of a file.
type Note struct {
	Kind NoteKind
	Text string

	text message.Text
}

// Spell returns the Text with each option that it names written by spell, which gets an empty value if the note gives none.
func (n Note) Spell(spell func(option, value string) string) string {
	return cmp.Or(n.text, message.Literal(n.Text)).Spell(spell)
}

func notesOn(kind NoteKind, path string, texts ...message.Text) (notes []Note) {
	for _, text := range texts {
		text = message.New("%s: %s", displayName(path), text)
		notes = append(notes, Note{kind, text.String(), text})
	}
	return notes
}

func textsOf(notes []Note) (texts []string) {
	for _, note := range notes {
		texts = append(texts, note.Text)
	}
	return texts
}

// addNotes keeps Notes and TypedNotes in step.
func (t *Table) addNotes(kind NoteKind, path string, texts ...message.Text) {
	notes := notesOn(kind, path, texts...)
	t.Notes, t.TypedNotes = append(t.Notes, textsOf(notes)...), append(t.TypedNotes, notes...)
}

// note records how the data file was read.
func (r *reading) note(format string, args ...any) { r.noteAs(NoteDetected, format, args...) }

func (r *reading) noteAs(kind NoteKind, format string, args ...any) {
	r.table.addNotes(kind, r.path, message.New(format, args...))
}
