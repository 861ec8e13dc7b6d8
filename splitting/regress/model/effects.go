package model

import (
	"bytes"
	"encoding/json"
	"errors"

	"github.com/resolvent-solver/resolvent/splitting"
	"github.com/resolvent-solver/resolvent/splitting/regress"
)

// A Refit is the selected features of one predictor, fitted again with no penalty.
type Refit struct {
	Effects Effects      `json:"effects"`
	Details RefitDetails `json:"details"`
}

// RefitDetails say how far a Refit can be trusted.
type RefitDetails struct {
	Rows int `json:"rows"`
	// HeldOut says that those rows had no part in the selection, and TooNarrow that they made it.
	// Neither is set where nothing was selected, as at λ = 0.
	HeldOut   bool `json:"held_out"`
	TooNarrow bool `json:"too_narrow"`
	// Scale and Freedom are set as in regress.Estimates, if the scale was estimated.
	Scale      Number  `json:"scale,omitempty"`
	Freedom    float64 `json:"degrees_of_freedom,omitempty"`
	Dispersion float64 `json:"dispersion,omitempty"`
	// AgainstClass is the class from which the effects of a multinomial fit are measured.
	AgainstClass string           `json:"against_class,omitempty"`
	Intercept    *Effect          `json:"intercept,omitempty"`
	Status       splitting.Status `json:"status"`
}

// An Effect is a feature's coefficient with its interval of 95%. What is not known is NaN.
type Effect struct {
	Name          string `json:"-"`
	Coefficient   Number `json:"coefficient"`
	StandardError Number `json:"standard_error"`
	Low           Number `json:"low"`
	High          Number `json:"high"`
	P             Number `json:"p_value"`
	// Against lists the levels with which an indicator's is compared: all those of its column that have no effect of their own.
	Against []string `json:"against,omitempty"`
}

func newEffect(name string, e regress.Estimate, against []string) Effect {
	return Effect{name, Number(e.Coefficient), Number(e.StandardError), Number(e.Low), Number(e.High), Number(e.P), against}
}

// Effects are in the order of the features. In JSON they are an object, by name.
type Effects []Effect

// MarshalJSON keeps their order, which a map would lose.
func (effects Effects) MarshalJSON() ([]byte, error) {
	text := []byte("{")
	for _, effect := range effects {
		fields, err := json.Marshal(effect)
		if err != nil {
			return nil, err
		}
		text = append(append(append(appendString(text, effect.Name), ':'), fields...), ',')
	}
	return append(bytes.TrimSuffix(text, []byte(",")), '}'), nil
}

// UnmarshalJSON is the inverse of MarshalJSON.
func (effects *Effects) UnmarshalJSON(text []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	if opening, _ := decoder.Token(); opening != json.Delim('{') {
		return errors.New("the refit does not have an effect for each name")
	}
	*effects = Effects{}
	for decoder.More() {
		key, _ := decoder.Token()
		var effect Effect
		if err := decoder.Decode(&effect); err != nil {
			return err
		}
		effect.Name, _ = key.(string)
		*effects = append(*effects, effect)
	}
	return nil
}
