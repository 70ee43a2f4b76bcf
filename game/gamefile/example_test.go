package gamefile_test

import (
	"fmt"
	"log"

	"github.com/sgne-go/sgne/game/gamefile"
)

func ExampleRead() {
	f, err := gamefile.Read("../../testdata/games/electricity.json")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d firms, %d variables, %d edges\n", f.Game.Agents(), f.Game.Dim(), len(f.Graph.Edges()))
	// Output: 20 firms, 32 variables, 22 edges
}

func ExampleReadScenarios() {
	s, err := gamefile.ReadScenarios("../../testdata/formats/scenarios-1.csv", "Demand")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(s.Data.RawMatrix().Data)
	// Output: [9.5 10.5]
}
