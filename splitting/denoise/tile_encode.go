package denoise

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"fmt"

	"github.com/resolvent-solver/resolvent/internal/jsontext"
)

// tileFormat numbers the encoding of plans and shares. They serve one run, so only the present one is read.
const tileFormat = 1

// planDocument is the JSON form of a Plan. Only State is read back.
type planDocument struct {
	Version  int             `json:"version"`
	Penalty  Family          `json:"penalty"`
	Fidelity Fidelity        `json:"fidelity"`
	Weight   jsontext.Number `json:"weight"`
	Noise    jsontext.Number `json:"noise"`
	Margin   [4]int          `json:"margin"`
	State    []byte          `json:"state"`
}

// encodedPlan adds the texts that the remarks keep to themselves.
type encodedPlan struct {
	Planned planned
	Texts   [][2]string
}

// MarshalJSON gives the plan's version, penalty, fidelity, weight, noise and margin, and its state, which is opaque.
func (p *Plan) MarshalJSON() ([]byte, error) {
	encoded, r := encodedPlan{Planned: p.has}, &p.has.Choices
	for _, remark := range r.Remarks {
		encoded.Texts = append(encoded.Texts, [2]string{remark.before, remark.after})
	}
	state, err := encode(encoded)
	if err != nil {
		return nil, err
	}
	return json.Marshal(planDocument{tileFormat, r.Penalty, r.Fidelity, jsontext.Number(r.Weight), jsontext.Number(r.Noise), p.has.Reach, state})
}

// UnmarshalJSON undoes MarshalJSON.
func (p *Plan) UnmarshalJSON(text []byte) error {
	var document struct{ State []byte }
	if err := json.Unmarshal(text, &document); err != nil {
		return err
	}
	var encoded encodedPlan
	if err := decode(document.State, &encoded); err != nil {
		return fmt.Errorf("this is no plan of this release: %w", err)
	}
	p.has = encoded.Planned
	for k, texts := range encoded.Texts {
		p.has.Choices.Remarks[k].before, p.has.Choices.Remarks[k].after = texts[0], texts[1]
	}
	return nil
}

// MarshalBinary encodes the share, which it leaves as it is.
func (s *Share) MarshalBinary() ([]byte, error) { return encode(s.has) }

// UnmarshalBinary undoes MarshalBinary.
func (s *Share) UnmarshalBinary(data []byte) error {
	*s = Share{}
	if err := decode(data, &s.has); err != nil {
		return fmt.Errorf("this is no share of this release: %w", err)
	}
	return nil
}

func encode(value any) ([]byte, error) {
	out := bytes.NewBuffer([]byte{tileFormat})
	err := gob.NewEncoder(out).Encode(value)
	return out.Bytes(), err
}

func decode(data []byte, value any) error {
	if len(data) == 0 || data[0] != tileFormat {
		return fmt.Errorf("its version is not %d", tileFormat)
	}
	return gob.NewDecoder(bytes.NewReader(data[1:])).Decode(value)
}
