package sgne

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgne-go/sgne/internal/testutil"
)

var public = []string{"algorithms", "experiment", "game", "game/gamefile", "network", "network/natsnet", "operator", "sampler", "splitting"}

// TestAPI holds the exported API to api/go.txt, which has a line for each thing
// that a program can depend on.
func TestAPI(t *testing.T) {
	exports := map[string]string{}
	for _, line := range goList(t, append([]string{"-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}, prefixed(public)...)...) {
		path, file, _ := strings.Cut(line, " ")
		exports[path] = file
	}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	var lines []string
	for _, path := range prefixed(public) {
		p, err := loader.Import(path)
		require.NoError(t, err)
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() {
				lines = append(lines, features(p.Name()+"."+name, object)...)
			}
		}
	}
	testutil.RequireBaseline(t, "api/go.txt", lines)
}

func prefixed(paths []string) (full []string) {
	for _, path := range paths {
		full = append(full, module+"/"+path)
	}
	return full
}

// describe writes a type without the names of parameters, which a program cannot depend on.
func describe(t types.Type) string {
	if s, ok := t.(*types.Signature); ok {
		bare := func(list *types.Tuple) *types.Tuple {
			var vars []*types.Var
			for v := range list.Variables() {
				vars = append(vars, types.NewParam(0, nil, "", v.Type()))
			}
			return types.NewTuple(vars...)
		}
		t = types.NewSignatureType(nil, nil, nil, bare(s.Params()), bare(s.Results()), s.Variadic())
	}
	return types.TypeString(t, (*types.Package).Name)
}

func features(name string, object types.Object) (lines []string) {
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s %s = %s", name, describe(object.Type()), object.Val())}
	case *types.Var:
		return []string{fmt.Sprintf("var %s %s", name, describe(object.Type()))}
	case *types.Func:
		return []string{"func " + name + strings.TrimPrefix(describe(object.Type()), "func")}
	}
	t := object.Type()
	switch underlying := t.Underlying().(type) {
	case *types.Struct:
		if lines = append(lines, "type "+name+" struct"); types.Comparable(t) {
			lines = append(lines, "type "+name+" is comparable")
		}
		for field := range underlying.Fields() {
			if field.Exported() {
				lines = append(lines, fmt.Sprintf("field %s.%s %s", name, field.Name(), describe(field.Type())))
			}
		}
	case *types.Interface:
		// An interface that programs can implement must not gain a method.
		if slices.ContainsFunc(slices.Collect(underlying.Methods()), func(m *types.Func) bool { return !m.Exported() }) {
			lines = append(lines, "type "+name+" is a sealed interface")
		} else {
			lines = append(lines, fmt.Sprintf("type %s is an interface of %d methods", name, underlying.NumMethods()))
		}
	default:
		lines = append(lines, "type "+name+" "+describe(underlying))
	}
	byValue := types.NewMethodSet(t)
	for _, set := range []*types.MethodSet{byValue, types.NewMethodSet(types.NewPointer(t))} {
		for m := range set.Methods() {
			receiver := map[bool]string{true: name, false: "*" + name}[byValue.Lookup(m.Obj().Pkg(), m.Obj().Name()) != nil]
			if m.Obj().Exported() {
				lines = append(lines, fmt.Sprintf("method (%s).%s%s", receiver, m.Obj().Name(), strings.TrimPrefix(describe(m.Obj().Type()), "func")))
			}
		}
	}
	return lines
}
