package model_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/resolvent-solver/resolvent/datasets"
	"github.com/resolvent-solver/resolvent/splitting/regress/model"
)

// A model is trained on one file, saved, and applied to another whose columns are in any order.
func Example() {
	dir, err := os.MkdirTemp("", "model")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	homes, offers, saved := filepath.Join(dir, "homes.csv"), filepath.Join(dir, "offers.csv"), filepath.Join(dir, "model.json")
	err = errors.Join(
		os.WriteFile(homes, []byte("rooms,town,price\n1,A,12\n2,A,14\n3,B,21\n4,B,23\n2,B,19\n"), 0o666),
		os.WriteFile(offers, []byte("town,rooms\nA,5\n"), 0o666),
	)
	if err != nil {
		log.Fatal(err)
	}

	table, err := datasets.Read(homes, datasets.Options{Targets: []string{"price"}})
	if err != nil {
		log.Fatal(err)
	}
	training, err := model.Train(context.Background(), model.Data{Table: table}, model.Spec{Levels: model.Levels{Ratio: new(1e-4)}})
	if err != nil {
		log.Fatal(err)
	}
	if err := training.Model.Save(saved); err != nil {
		log.Fatal(err)
	}

	m, err := model.Read(saved)
	if err != nil {
		log.Fatal(err)
	}
	predictor, err := m.Predictor(model.Level{})
	if err != nil {
		log.Fatal(err)
	}
	predictions, _, err := predictor.Predict(offers, datasets.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %.1f\n", predictions[0].Target, predictions[0].Mean)
	// Output: price [20.0]
}
