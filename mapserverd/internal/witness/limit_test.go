package witness

import (
	"crypto/rand"
	"fmt"
	"testing"
	"time"

	"github.com/fpki-go/fpki/internal/testenv"
	"golang.org/x/mod/sumdb/note"
)

func TestStatedLimits(t *testing.T) {
	keys := func(n int) (list []string) {
		for i := range n {
			_, key, _ := note.GenerateKey(rand.Reader, fmt.Sprint("w", i))
			list = append(list, key)
		}
		return list
	}
	client := func(t *testing.T, url, reply string) (*Client, <-chan struct{}) {
		c, err := NewClient(url, keys(1)[0])
		if err != nil {
			t.Fatal(err)
		}
		return c, testenv.Stall(t, c.http.Transport, reply)
	}
	post := func(reply string) error {
		c, _ := client(t, "http://127.0.0.1", reply)
		_, _, err := c.post(t.Context(), Checkpoint{})
		return err
	}
	testenv.Limits(t,
		testenv.Limit{Row: "A witness's reply", Value: maxReply, Past: "its reply has more", Try: func(n int) error { return post(testenv.WithBody(n)) }},
		testenv.Limit{Row: "A witness's reply", Value: maxReply, Past: "headers exceeded", Try: func(n int) error { return post(testenv.WithHeader(n)) }},
		testenv.Limit{Row: "Witnesses", Value: MaxWitnesses, Past: "witnesses are more than", Try: func(n int) error {
			_, err := NewQuorum(keys(n), 1)
			return err
		}},
	)
	for url, reply := range map[string]string{"http://127.0.0.1": testenv.Unfinished, "https://127.0.0.1": ""} {
		testenv.TimeLimit(t, "A witness's reply", Timeout, func(t *testing.T) error {
			c, closed := client(t, url, reply)
			_, err := c.Cosign(t.Context(), Checkpoint{})
			select {
			case <-closed:
			case <-time.After(time.Hour):
				t.Errorf("the connection to %s stays open", url)
			}
			return err
		})
	}
}
