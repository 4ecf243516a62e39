// Package fpkitls refuses certificates that a less trusted CA should not have
// issued. Call [New] with a trust package, and hand the [Verifier] to
// httptransport.Wrap, or take a tls.Config from [Verifier.Config]:
//
//	pkg, err := trustpkg.Load("trust.yaml")
//	v, err := fpkitls.New(pkg)
//	defer v.Close()
//	conf := v.Config(nil)
//
// There are three levels. A [Dialer] starts the lookup beside DNS and TCP, so
// that it costs no time. [Verifier.Config] adds the check to your own settings.
// [Verifier.VerifyConnection] is the bare hook. All three check a connection
// once, at its handshake; httptransport also checks it before each request.
//
// Ordinary validation always runs first, and nothing here can make a bad chain
// pass. A refusal is a [*RefusalError]. To see the verdicts that do not refuse,
// such as those under report_only, pass [WithEvents].
package fpkitls
