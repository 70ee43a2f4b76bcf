package main

import (
	"reflect"
	"strings"
	"testing"

	"github.com/sgne-go/sgne/internal/testutil"
)

// TestAPI holds the flags, the methods' names and the JSON keys to api/command.txt.
func TestAPI(t *testing.T) {
	var lines []string
	for _, c := range commands {
		for _, line := range new(options).flags(c.name).help {
			lines = append(lines, "flag "+c.name+" "+strings.Fields(line)[0])
		}
	}
	for _, m := range methods {
		lines = append(lines, "method "+m.name)
	}
	for name, object := range map[string]any{"result": jsonResult{}, "check": jsonCheck{}, "check.methods": jsonFit{}, "check.point": jsonPoint{}} {
		for field := range reflect.TypeOf(object).Fields() {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			lines = append(lines, "key "+name+"."+key)
		}
	}
	testutil.RequireBaseline(t, "api/command.txt", lines)
}
