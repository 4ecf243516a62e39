package trustpkg

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

func TestTheSchemaHasTheParsersFields(t *testing.T) {
	type object struct{ Properties map[string]json.RawMessage }
	var s struct {
		object
		Defs map[string]object `json:"$defs"`
	}
	if err := json.Unmarshal([]byte(Schema()), &s); err != nil {
		t.Fatal(err)
	}
	delete(s.Properties, "version") // read before the others
	s.Defs["top"] = s.object
	for def, text := range map[string]string{
		"top": "%s", "include": "include: {%s}", "ca": "cas: {a: {%s}}", "map": "maps: {a: {%s}}",
		"rule": "rules: [{%s}]", "policy": "rules: [{policy: {%s}}]",
	} {
		// The parser lists its fields when it meets one that is like none of them.
		_, err := Parse("f", fmt.Appendf(nil, "version: 1\n"+text, "qqqqqqqqqqqqqqqq: 1"))
		_, got, _ := strings.Cut(fmt.Sprint(err), "the fields here are ")
		if want := strings.Join(slices.Sorted(maps.Keys(s.Defs[def].Properties)), ", "); got != want || got == "" {
			t.Errorf("%s: the schema has %s; the parser says: %v", def, want, err)
		}
	}
}

func TestTheSchemaOnExamples(t *testing.T) {
	c := jsonschema.NewCompiler()
	if err := c.AddResource("schema.json", must(jsonschema.UnmarshalJSON(strings.NewReader(Schema())))); err != nil {
		t.Fatal(err)
	}
	compiled := must(c.Compile("schema.json"))
	validate := func(text string) error {
		var value any
		if err := yaml.Unmarshal([]byte(text), &value); err != nil {
			t.Fatal(err)
		}
		return compiled.Validate(must(jsonschema.UnmarshalJSON(bytes.NewReader(must(json.Marshal(value))))))
	}
	examples := []string{fullFile()}
	for _, page := range []string{"trust-packages", "signed-packages"} {
		blocks := regexp.MustCompile("(?s)```yaml(.*?)```").FindAllSubmatch(must(os.ReadFile("../docs/"+page+".md")), -1)
		if len(blocks) == 0 {
			t.Errorf("%s has no example", page)
		}
		for _, block := range blocks {
			examples = append(examples, string(block[1]))
		}
	}
	for _, text := range examples {
		if err := validate(text); err != nil {
			t.Errorf("%v in\n%s", err, text)
		}
	}
	for good, bad := range map[string]string{"fail: hard": "fail: firm", "timeout: 3s": "timeout: 3", "exempt:": "exemt:", "version: 1": ""} {
		if validate(strings.Replace(fullFile(), good, bad, 1)) == nil {
			t.Errorf("%q passes in place of %q", bad, good)
		}
	}
}
