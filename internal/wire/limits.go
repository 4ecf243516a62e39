package wire

// What a client reads, in bytes once decompressed.
const (
	// MaxAnswer leaves room for every public CA to hold every kind of list on
	// several levels of a name. A usual answer has 1 KB.
	MaxAnswer = 512 << 10
	// MaxPage lets a page that does not compress fit one DNS message.
	MaxPage = 62 << 10
	// MaxCharter holds about 6,000 CAs, or 2,500 names.
	MaxCharter = 62 << 10
	// MaxAnnex holds the labels of as many CAs, and the logs.
	MaxAnnex = 1 << 20
)

// How a map shapes its pages and answers. The first three decide the hash of a
// list, so whoever rebuilds a map's root must use the same.
const (
	// PageWeight is the most that the items of one page add up to, unless it has
	// just one. With it, any of 10,000 revocations is two pages from the row.
	PageWeight = 32 << 10
	// MaxItem is the largest member or revocation, so that its page fits MaxPage.
	MaxItem = MaxPage - 16
	// MaxChains is the most chains that a member has to its row's CA.
	MaxChains = 8
	// MaxAttachedPage is the largest page that travels with an answer.
	MaxAttachedPage = 6 << 10
	// MaxAttached is the most that such pages add up to.
	MaxAttached = 8 << 10
)

// Counts that bound the work of checking.
const (
	// MaxIntermediates is the longest chain between a certificate and a CA.
	MaxIntermediates = 6
	// MaxStatements has room for both kinds of revocation from every key on a
	// member's chains, and an owner's policy.
	MaxStatements = 2*(MaxChains*MaxIntermediates+2) + 1

	maxLevels     = 126 // a name has at most 127 labels, and the top level takes two
	maxRows       = 8192
	maxAttached   = 256
	maxPageItems  = 4096
	maxSignatures = 4
)
