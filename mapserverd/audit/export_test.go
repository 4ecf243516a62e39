package audit

import "net/http"

// SetLogClient replaces the client that reads CT logs.
func (a *Auditor) SetLogClient(client *http.Client) {
	for _, m := range a.maps {
		m.logWeb = client
	}
}
