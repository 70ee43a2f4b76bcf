package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strconv"

	"github.com/sgne-go/sgne/algorithms"
	"github.com/sgne-go/sgne/experiment"
	"github.com/sgne-go/sgne/internal/base/atomicfile"
)

// writeReportFiles writes what --csv and --chart ask for.
func (in *invocation) writeReportFiles(r *algorithms.Result) error {
	if r.Report == nil {
		return nil
	}
	var failures []error
	if in.csv != "" {
		failures = append(failures, atomicfile.Write(in.csv, r.Report.WriteCSV))
	}
	if in.chart != "" {
		chart := experiment.Chart{Title: filepath.Base(in.path), Report: r.Report}
		if r.Status != algorithms.Converged {
			chart.Title += fmt.Sprintf(" (%s)", r.Status)
		}
		failures = append(failures, chart.Save(in.chart))
	}
	return errors.Join(failures...)
}

// jsonReport returns {NAME: {"value": …, "stderr": …}}, in the report's order.
func jsonReport(r *algorithms.Report) json.RawMessage {
	out := []byte{'{'}
	for e := range r.All() {
		out = appendKey(out, e.Name)
		out = appendNumbers(append(out, `{"value":`...), e.Value, e.Vector)
		if e.StandardError != nil {
			out = appendNumbers(append(out, `,"stderr":`...), e.StandardError, e.Vector)
		}
		out = append(out, '}')
	}
	return append(out, '}')
}

// jsonSensitivities returns {NAME: derivative} for each parameter by which a report has derivatives.
func jsonSensitivities(r *algorithms.Report) map[string]json.RawMessage {
	objects := map[string]json.RawMessage{}
	for e := range r.All() {
		if e.Derivative == nil {
			return nil
		}
		for parameter, derivative := range e.Derivative {
			out := objects[parameter]
			if out == nil {
				out = []byte{'{'}
			}
			objects[parameter] = appendNumbers(appendKey(out, e.Name), derivative, e.Vector)
		}
	}
	for parameter, out := range objects {
		objects[parameter] = append(out, '}')
	}
	return objects
}

// appendKey starts a member of the object with which out ends.
func appendKey(out []byte, name string) []byte {
	if out[len(out)-1] != '{' {
		out = append(out, ',')
	}
	quoted, _ := json.Marshal(name) // a string always can be
	return append(append(out, quoted...), ':')
}

func appendNumbers(out []byte, values []float64, asList bool) []byte {
	if !asList {
		return appendNumber(out, values[0])
	}
	out = append(out, '[')
	for k, v := range values {
		if k > 0 {
			out = append(out, ',')
		}
		out = appendNumber(out, v)
	}
	return append(out, ']')
}

func appendNumber(out []byte, v float64) []byte {
	switch {
	case math.IsNaN(v) || math.IsInf(v, 0):
		return append(out, "null"...)
	case v == 0:
		return append(out, '0') // also for −0
	}
	return strconv.AppendFloat(out, v, 'g', -1, 64)
}
