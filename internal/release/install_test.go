package release

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	gomodule "golang.org/x/mod/module"
	modzip "golang.org/x/mod/zip"

	"github.com/fpki-go/fpki/internal/testca"
	"github.com/fpki-go/fpki/internal/testenv"
)

var install = flag.Bool("install", false, "install the module outside the checkout, which takes minutes")

// Each way has a version of its own, so that neither finds the other's in the module cache.
const (
	gitVersion = "v0.0.1"
	zipVersion = "v0.0.2"
)

func TestInstall(t *testing.T) {
	if !*install {
		t.Skip("it takes minutes: pass -install")
	}
	testenv.Program(t, "git")
	checkout := shell{t: t, dir: testenv.Checkout()}
	downloads := "file://" + strings.TrimSpace(checkout.run("go", "env", "GOMODCACHE")) + "/cache/download"
	outside := shell{env: []string{
		"GOMODCACHE=" + t.TempDir(), "GOFLAGS=-modcacherw", "GOPROXY=" + downloads, "GOSUMDB=off", "GOPRIVATE=", "GONOPROXY=none", "GOWORK=off",
		"GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1",
	}}
	repository := publish(checkout, outside.in(t))
	proxy := "GOPROXY=file://" + zipUp(repository, outside.in(t)) + "," + downloads

	t.Run("from git", func(t *testing.T) {
		app := outside.in(t, "GONOPROXY="+module, "GIT_CONFIG_COUNT=1",
			"GIT_CONFIG_KEY_0=url.file://"+repository.dir+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module)
		runExample(app, "-require="+module+"@"+gitVersion)
	})
	t.Run("from a zip", func(t *testing.T) { runExample(outside.in(t, proxy), "-require="+module+"@"+zipVersion) })
	t.Run("from a clone", func(t *testing.T) { runExample(outside.in(t), "-replace="+module+"="+repository.dir) })
	t.Run("the commands", func(t *testing.T) {
		bin := outside.in(t, proxy)
		bin.env = append(bin.env, "GOBIN="+bin.dir)
		bin.run("go", "install", module+"/cmd/...@"+zipVersion)
		for _, name := range []string{"fpki", "mapserverd"} {
			if got := bin.run(bin.path(name), "--version"); got != name+" "+zipVersion+"\n" {
				t.Errorf("%s --version prints %q", name, got)
			}
		}
		if out := bin.run(bin.path("fpki"), "demo"); !strings.Contains(out, "refused") {
			t.Errorf("the demo prints\n%s", out)
		}
		root := testca.NewRoot("Root", testca.Options{})
		bin.write("root.pem", root.PEM())
		bin.write("chain.pem", root.Issue(testca.Spec{Names: []string{"example.com"}}).PEM())
		if out := bin.run(bin.path("mapserverd"), "import", "--dir", "map", "--roots", "root.pem", "chain.pem"); !strings.HasPrefix(out, "1 added") {
			t.Errorf("an import prints %q", out)
		}
	})
}

// publish makes a tagged repository of the checkout as it stands.
func publish(checkout, to shell) shell {
	for name := range strings.SplitSeq(checkout.run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"), "\x00") {
		if info, err := os.Lstat(checkout.path(name)); err == nil && info.Mode().IsRegular() {
			to.write(name, checkout.read(name))
		}
	}
	to.run("git", "init", "-q")
	to.run("git", "add", ".")
	to.run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-qm", "Release")
	to.run("git", "tag", gitVersion)
	return to
}

// zipUp lays the module out as a proxy serves it, and returns that folder.
func zipUp(repository, proxy shell) string {
	var zip bytes.Buffer
	check(proxy.t, modzip.CreateFromDir(&zip, gomodule.Version{Path: module, Version: zipVersion}, repository.dir))
	at := module + "/@v/"
	proxy.write(at+"list", []byte(zipVersion+"\n"))
	proxy.write(at+zipVersion+".zip", zip.Bytes())
	proxy.write(at+zipVersion+".mod", repository.read("go.mod"))
	proxy.write(at+zipVersion+".info", fmt.Appendf(nil, `{"Version": %q}`, zipVersion))
	return proxy.dir
}

// program holds the README's lines, each followed by a check of its error.
const program = `package main

import ("errors"; "fmt"; "log"; "net/http"; "%[1]s/fpkitls"; "%[1]s/httptransport"; "%[1]s/trustpkg")

func main() {
%[2]s
	resp, err := client.Get("https://api.example.com/")
	if refusal, ok := errors.AsType[*fpkitls.RefusalError](err); ok {
		fmt.Print(refusal.Reason)
	} else if err != nil {
		log.Fatal(err)
	} else {
		fmt.Print(resp.Status)
	}
}
`

// runExample builds an app of the README's code and trust package. It must refuse
// a site, and pass it once the package names the site's CA.
func runExample(app shell, source string) {
	t, readme := app.t, readPage(app.t, "README.md")
	lines := regexp.MustCompile(`(?m)^.*err :=.*$`).ReplaceAllString(readme.blocks("go")[0].text, "$0\nif err != nil { log.Fatal(err) }")
	app.write("main.go", fmt.Appendf(nil, program, module, lines))
	app.run("go", "mod", "init", "example.com/app")
	app.run("go", "mod", "edit", source)
	app.run("go", "mod", "tidy")
	app.run("go", "build", "-o", "app")

	root := testca.NewRoot("Other CA", testca.Options{})
	app.write("root.pem", root.PEM())
	app.env = append(app.env, newSite(t, root.Issue(testca.Spec{Names: []string{"api.example.com"}}), hello).env(app.path("root.pem"))...)
	trust := readme.blocks("yaml")[0].text
	for want, text := range map[string]string{
		"issuer": trust,
		"200 OK": regexp.MustCompile(`\{organization: .*\}`).ReplaceAllString(trust, "{files: [root.pem]}"),
	} {
		app.write("trust.yaml", []byte(text))
		if got := app.run(app.path("app")); got != want {
			t.Errorf("the app prints %q, not %q, with\n%s", got, want, text)
		}
	}
}
