package refclient

// mutantTable lists the checks, in the form of mutant.site. Groups are those to try
// first. After " // " stands the reason why no case can notice that a check is gone.
var mutantTable = []struct {
	file, groups string
	sites        []string
}{
	{"internal/tree/check.go", "proof", []string{
		"-p.Other != nil // the encoding of a level holds an entry or another leaf, never both",
		"-shared == maxDepth", "-shared < p.Depth", "-sibling == (Hash{})", "+key.Bit(i) == 0",
		"-p.Depth > maxDepth // the parser refuses such a depth first",
		"-len(p.Bitmap) != (p.Depth+7)/8", "-bits.TrailingZeros8(p.Bitmap[len(p.Bitmap)-1]) != 7-(p.Depth-1)%8",
		"-len(p.Siblings) != set*HashSize",
	}},
	{"internal/wire/answer.go", "proof answer", []string{
		"-len(b) > MaxAnswer // each transport stops reading at that size first",
		"-r.Close(); «err != nil»", "-used == 0", "+root != tree.Hash{}", "-used == len(a.Levels)", "-used < len(a.Levels)",
		"-got != root", "-total > MaxAttached", "-!tops[Sum(page)]",
	}},
	{"internal/wire/head.go", "head", []string{
		"-signed[0] != Version", "-n < signatureSize", "-n > maxSignatures*signatureSize", "-n%signatureSize != 0",
		"-at >= 1<<48", "-complete > at", "-binary.BigEndian.Uint32(sig) != key.KeyHash()", "+key.Verify(message, sig[4:signatureSize])",
	}},
	{"internal/wire/entry.go", "entry", []string{
		"-len(root) != tree.HashSize", "-|| «e.Nested == (tree.Hash{})»", "-bytes.Compare(rows[len(rows)-1].CA[:], row.CA[:]) >= 0",
		"-list.Count == 0", "-r.Close(); «err != nil»",
	}},
	{"internal/wire/charter.go", "charter quorum", []string{
		"+n); «found»", "+return «c.Public» &&", "+names.IsPublic(name)", "+return «found»",
		"-len(blob) > MaxCharter // each transport stops reading at that size first",
		"-«err != nil» || name", "-name != string(b)", "-name <= c.Names[i-1]",
		"-len(b) != len(CAPrefix{})", "-comparePrefixes(c.CAs[len(c.CAs)-1], CAPrefix(b)) >= 0", "-r.Close(); «err != nil»",
	}},
	{"internal/wire/page.go", "page list", []string{
		"-len(blob) > MaxPage // an attached page has a lower limit, a fetched one stops at this, and a stapled one would need a compressor",
		"-p.Members == nil && p.Revocations == nil && p.Index == nil", "-len(x.Prefix) >= MemberKeySize",
		"-x.Children[n-1].First >= c.First", "-len(x.Children) < 2", "+x.Children[i].First <= prefix[len(x.Prefix)]",
		"+bytes.HasPrefix(x.Prefix, prefix)", "-r.Close(); «err != nil»",
	}},
	{"internal/gather/verify.go", "freshness head charter page", []string{
		"-l.server.Verifiers); «err != nil»", "-!a.Charter.Covers(name)", "-a.Head.Root); «err != nil»",
		"-old.Key != a.Key", "-a.Head.Time.Before(old.Head.Time)", "-a.Head.Revision < old.Head.Revision",
		"-!bytes.Equal(a.Signed[:wire.HeadBodySize], old.Signed[:wire.HeadBodySize])",
	}},
	{"internal/evidence/answer.go", "head inheritance", []string{
		"-h.Time.Sub(now) > maxSkew", "-h.Complete.IsZero() // such a head is stale too; this only words the error",
		"-now.Sub(h.Complete) > maxAge", "+a.Entries[level].Suffix", "-a.Entries[level].Suffix",
		"+a.Entries[level-1].ChildSuffixes", "-a.Entries[level-1].ChildSuffixes",
	}},
	{"internal/evidence/chain.go", "authority", []string{"+!t.Before(c.NotBefore)", "+!t.After(c.NotAfter)"}},
	{"internal/evidence/page.go", "list", []string{"-«m.Partial» ||", "-m.Partial || «err != nil»"}},
	{"internal/evidence/quorum.go", "quorum", []string{
		"+a.Charter.Supports(*ca)", "+!slices.Contains(seen, a.Map.Operator)",
		"-Operators(answers, nil) < rule.Quorum", "-Operators(answers, key) < rule.Quorum",
	}},
	{"internal/verdict/presented.go", "chain rule memory", []string{
		"+!p.selfAnchored", "-len(in.Chains) == 0", "-in.Rule == nil", "-distrustedKey(in, c); «found»", "-len(p.chains) == 0",
		"-p.chainsTo(in.Rule.Exempt)", "-slices.Contains(in.Rule.Distrusted, key)", "-slices.Contains(in.Rule.Distrusted, c.Key)",
		"-if «p.selfAnchored» {",
	}},
	{"internal/verdict/attributes.go", "policy rule", []string{
		"+p.chainsTo(b.Issuers.Value)", "-p.chainsTo(b.Issuers.Value)", "+b.Subdomains == nil", "-b.from != nil", "+j.Name != base",
		"+names.Within(j.Name, base)", "+pattern == j.Name", "-pattern == j.Name", "-slices.Contains(spelledOut, j.Name)",
		"-!b.WildcardForbidden.Value", "-slices.Contains(p.Names, wildcard)", "+slices.Contains(p.Names, wildcard)",
		"+lifetime <= b.MaxLifetime.Value",
	}},
	{"internal/verdict/conclude.go", "quorum list", []string{
		`+src.lacks == ""`, "-j.Lost != nil // a case cannot damage the memory or expire a signed package; the tests of fpkitls do",
		"-j.Rule.Quorum == 0", "+case «met»:", "-j.Rule.Fail == trustpkg.Hard", "+j.Rule.Fail == trustpkg.Hard", "+j.Rule.Quorum > 0",
	}},
	{"internal/verdict/downgrade.go", "downgrade", []string{
		"-!j.Rule.NoDowngrade",
		"-p.chainsTo(j.Rule.HighlyTrusted) // a shortcut: such a certificate is itself an authority with the presented key",
		"+authority == nil", "-c.Key != p.Key", "+return «!listed»",
		"-j.findAuthority([][]byte{wire.KeyPrefix(wire.InForce, p.Key)}, sameKey) != nil", "+j.inForce(k, c, s)",
	}},
	{"internal/verdict/judge.go", "inheritance authority list", []string{
		"-s.strikes >= maxStrikes // it bounds the work that a lying map can cause, and the bound is the client's choice",
		"+return «err == nil»", "+level > j.inheritFrom", "-level > j.inheritFrom",
		"+slices.Contains(c.Names, j.pattern(s))", "+slices.Contains(j.Rule.HighlyTrusted, key)",
		"+!j.Now.After(rows[i].LastExpiry)", "+j.isHigh(row.CA)", "+c.InDate(j.Now)",
	}},
	{"internal/verdict/known.go", "authority list revocation memory", []string{
		"+s.ID == k.id", "-if «j.isHigh(key)»",
		"-c.CA() != row.CA // each chain is validated against its own anchor, so one from the wrong row proves only what is true",
		"-j.Now.After(c.Leaf.NotAfter)", "+c.InDate(j.Now)", "+&& «!distrusted»",
		"-m.Partial && !usable && j.isHigh(row.CA)",
		"+!usable && «j.isHigh(row.CA)» // only plain HTTP reads a standard CA's members, and how many it tries is the client's choice",
		"-!j.inDate(c.value)", "+c.value); «!distrusted»",
		"+c.src.passes(c.value.Verify)", "+return «filed» &&", "+filed && «j.endsHigh(c)»",
	}},
	{"internal/verdict/memory.go", "memory owner", []string{
		"-j.Now.After(f.Expires) // certificates are checked for their dates again, and how long a suffix flag is kept is the client's choice",
		"-len(c.Intermediates) <= wire.MaxIntermediates", "-s.Signer != via.Key && j.endsHigh(via)",
		"-st.Kind != policy.OwnerPolicy", "-r.Listed && src.Map.CRL", "+«r.Listed» &&",
	}},
	{"internal/verdict/pages.go", "list", []string{
		"-depth > maxDepth", "-r.spent > maxScan // it takes a list of 6 MB; the flood tests of fpkitls have one", "+!j.Now.After(child.LastExpiry)",
	}},
	{"internal/verdict/plain.go", "plain", []string{
		"-in.Rule == nil", "-in.Rule.PlainHTTP == trustpkg.Allow", "-j.findCovering(roots); «c != nil»", "+return «covers»", "+!j.endsHigh(c)",
		"-!src.passes(func() error { return j.trusted(c, roots) })", "+j.inForce(k, c, s)", "-slices.Contains(j.Rule.Distrusted, row.CA)",
	}},
	{"internal/verdict/policies.go", "owner revocation inheritance", []string{
		"-return «hasExtension(c)»", "-k.hasStatement(policy.OwnerPolicy)", "-!j.inForce(k, c, s)", "-j.ended(k, policy.PolicyRevocation, c, s, nil)",
		"+!k.hasStatement(policy.PolicyRevocation)", "-«j.revocation(k, policy.PolicyRevocation, p.Chain, p.chains) == nil» {\n\t\t\treturn",
		"+«j.revocation(k, policy.PolicyRevocation, p.Chain, p.chains) == nil» {\n\t\t\treturn",
		"-!slices.Contains(j.covering(), s)", "+!slices.Contains(j.covering(), s)", "-!a.Inherited", "-!j.Rule.OwnerPolicies",
		"+s.value.Kind == policy.OwnerPolicy", "+s.src.passes(func() error { return s.value.Verify(c.Leaf.RawSubjectPublicKeyInfo) })",
	}},
	{"internal/verdict/revocation.go", "revocation word memory", []string{
		"+r.ID == k.id", "-s.value.Kind != kind", "-signer != c.Key",
		"+return «c.ID == k.id» // the chains of one certificate differ in ID only if its issuer's key has two encodings",
		"+j.endsHigh(c)",
		"+s.src.passes(func() error { return s.value.Verify(spki) })", "-j.isHigh(row.CA)", "-row.CA == c.CA()",
		"+!j.ended(k, policy.Revocation, c, s, []*evidence.Chain{c})", "-return «j.revocation(k, kind, c, given) != nil»", "+!j.listedByAll(k, c)",
		"-if «filed» {", "-k.hasStatement(policy.Revocation)", "-if «r != nil» {", "-j.listedByAny(k, c); «listed»",
	}},
	{"internal/verdict/word.go", "word memory", []string{
		"+operators >= max(j.Rule.Quorum, 1)", "-!s.IsSuffix(level)", "-if «!expires.IsZero()»", "-!j.enough(evidence.Operators(j.Evidence.Answers, nil))",
		"+return «!expires.IsZero()»", "-return «!expires.IsZero()»", "+if «m.CRL» &&", "+evidence.KeyID(v) == f.Voucher", "+listed && «src.Map.CRL»",
		"-!src.Map.CRL", "-!src.Charter.Supports(c.CA())", "-case «shown»:", "+if «unanimous» &&", "+j.enough(evidence.Operators(answers, nil))",
		"+k.remembered[i].Agreed", "+!slices.Contains(operators, m.Operator)", "-j.enough(len(operators))",
	}},
}
