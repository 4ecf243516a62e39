package trustpkg

import _ "embed" // for the schema

//go:embed schema.json
var schema string

// Schema returns a JSON Schema of the file, for editors. It describes the usual
// spellings; [Load] takes more, and checks more.
func Schema() string { return schema }
