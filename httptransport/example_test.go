package httptransport_test

import (
	"errors"
	"fmt"
	"log"
	"net/http"

	"github.com/fpki-go/fpki/fpkitls"
	"github.com/fpki-go/fpki/httptransport"
	"github.com/fpki-go/fpki/trustpkg"
)

func ExampleWrap() {
	pkg, err := trustpkg.Load("trust.yaml")
	if err != nil {
		log.Fatal(err)
	}
	v, err := fpkitls.New(pkg)
	if err != nil {
		log.Fatal(err)
	}
	defer v.Close()
	client, err := httptransport.Wrap(http.DefaultClient, v)
	if err != nil {
		log.Fatal(err)
	}

	resp, err := client.Get("https://api.example.com/")
	if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
		log.Fatalf("%s was refused for %s: %s", refusal.Name, refusal.Reason, refusal.Detail)
	} else if err != nil {
		log.Fatal(err)
	}
	defer resp.Body.Close()
	verdict, _ := httptransport.Verdict(resp)
	fmt.Println(verdict.Outcome)
}
