"""Checks a map's answer, written from docs/protocol.md and sharing no code with the Go client.

    fpki conformance client --kind answer -- python3 checker.py [PUBLIC_SUFFIX_LIST]

It needs Python 3.11 with the cryptography module, and a copy of the Public Suffix List: by
default that of Debian's package publicsuffix.

Start at check_answer. It keeps nothing between answers, so it leaves out the check on order.
"""

import base64
import hashlib
import ipaddress
import json
import re
import struct
import sys
from collections import namedtuple
from datetime import datetime, timedelta, timezone

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

KB = 1024
ZERO = bytes(32)
BOOLEAN, INTEGER, BYTES, SEQUENCE, TAGGED = 0x01, 0x02, 0x04, 0x30, 0xA0
SYSTEM_SUFFIX_LIST = "/usr/share/publicsuffix/public_suffix_list.dat"

Head = namedtuple("Head", "time complete root charter")
Charter = namedtuple("Charter", "salt public names shard")
Level = namedtuple("Level", "depth bitmap siblings entry other")


class Invalid(Exception):
    """The bytes are no answer, which proves nothing about the name."""


def require(condition, problem):
    if not condition:
        raise Invalid(problem)


def H(data):
    return hashlib.sha256(data).digest()


def bit(data, i):
    return data[i // 8] >> (7 - i % 8) & 1


def ascending(items):
    return all(a < b for a, b in zip(items, items[1:]))


class DER:
    """Reads strict DER. Leaving a `with` block refuses whatever is still unread."""

    def __init__(self, data):
        self.rest = memoryview(data)

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        require(error or not self.rest, "bytes after the end")

    def at(self, tag):
        return self.rest[:1] == bytes([tag])

    def take(self, size):
        require(size <= len(self.rest), "cut short")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return bytes(taken)

    def contents(self, tag):
        require(self.at(tag), f"expected the tag {tag:02x}")
        size = self.take(2)[1]
        if size >= 0x80:
            digits = self.take(size - 0x80)
            size = int.from_bytes(digits, "big")
            require(size >= 0x80 and digits[0], "length is indefinite or padded")
        return self.take(size)

    def whole(self, tag):
        """Returns the next value with its tag and length."""
        start = self.rest
        self.contents(tag)
        return bytes(start[: len(start) - len(self.rest)])

    def sequence(self, tag=SEQUENCE):
        return DER(self.contents(tag))

    def sequence_of(self, read, least=0, most=sys.maxsize, tag=SEQUENCE):
        inner, items = self.sequence(tag), []
        while inner.rest:
            require(len(items) < most, f"more than {most} items")
            items.append(read(inner))
        require(len(items) >= least, f"fewer than {least} items")
        return items

    def integer(self, least, most):
        digits = self.contents(INTEGER)
        value = int.from_bytes(digits, "big", signed=True)
        require(len(digits) == value.bit_length() // 8 + 1, "integer is empty or padded")
        require(least <= value <= most, f"integer is outside {least} to {most}")
        return value

    def boolean(self):
        value = self.contents(BOOLEAN)
        require(value in (b"\x00", b"\xff"), "boolean is neither 00 nor ff")
        return value == b"\xff"

    def octets(self):
        return self.contents(BYTES)

    def hash(self):
        value = self.octets()
        require(len(value) == 32, "hash is not 32 bytes")
        return value

    def time(self):
        return self.integer(0, 253402300799)


def is_normalised(name):
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return len(name) <= 253 and all(re.fullmatch("[a-z0-9_-]{1,63}", x) for x in name.split("."))
    return False


def is_under(name, ancestor):
    return name == ancestor or name.endswith("." + ancestor)


def is_public(name, suffix_list):
    if "." not in name or is_under(name, "onion") or is_under(name, "home.arpa"):
        return False
    with open(suffix_list, encoding="utf-8") as file:
        icann = file.read().split("===END ICANN DOMAINS===")[0]
    last_labels = {rule.split(".")[-1] for rule in re.findall(r"^[^/\s]\S*", icann, re.MULTILINE)}
    domains = {x if x.isascii() else "xn--" + x.encode("punycode").decode() for x in last_labels}
    return name.split(".")[-1] in domains


def path_labels(name):
    labels = name.split(".")
    return [".".join(labels[-2:])] + labels[:-2][::-1]


def parse_key(text):
    """Returns a verifier key's ID and public key. A bad key is the caller's fault, not the map's."""
    name, key_id, encoded = text.split("+", 2)
    key_id, key = bytes.fromhex(key_id), base64.b64decode(encoded, validate=True)
    if len(key) != 33 or key[0] != 1 or key_id != H(name.encode() + b"\n" + key)[:4]:
        raise ValueError(f"{text!r} is not a verifier key")
    return key_id, Ed25519PublicKey.from_public_bytes(key[1:])


def verifies(key, signature, message):
    try:
        key.verify(signature, message)
    except InvalidSignature:
        return False
    return True


def check_head(data, keys):
    require(len(data) in (89 + 68 * n for n in (1, 2, 3, 4)), "head has the wrong length")
    body, signatures = data[:89], [data[i : i + 68] for i in range(89, len(data), 68)]
    version, _revision, time, complete, root, charter = struct.unpack(">BQQQ32s32s", body)
    require(version == 1, "head is not of version 1")
    require(complete <= time < 2**48, "head has impossible times")
    message = b"fpki head\x00" + body
    signed = any(s[:4] == key_id and verifies(key, s[4:], message) for s in signatures for key_id, key in keys)
    require(signed, "head is not signed by this map")
    return Head(time, complete, root, charter)


def parse_charter(data):
    require(len(data) <= 62 * KB, "charter is too large")
    with DER(data) as outer, outer.sequence() as der:
        der.integer(1, 1)  # version
        salt, public = der.octets(), der.boolean()
        names = [name.decode("latin-1") for name in der.sequence_of(DER.octets)]
        cas = der.octets()
        der.integer(0, 2**40)  # interval
        der.integer(0, 4096)  # logs
        der.time()  # since
        der.hash()  # annex
        index, count = 1, 1
        if der.at(SEQUENCE):
            with der.sequence() as shard:
                index, count = shard.integer(1, 1024), shard.integer(2, 1024)
    require(index <= count, "shard is past the last one")
    require(len(salt) == 16, "salt is not 16 bytes")
    require(all(map(is_normalised, names)) and ascending(names), "charter has a bad list of names")
    prefixes = [cas[i : i + 8] for i in range(0, len(cas), 8)]
    require(len(cas) % 8 == 0 and ascending(prefixes), "charter has a bad list of CAs")
    return Charter(salt, public, names, (index, count))


def in_shard(name, index, count):
    top = ".".join(name.split(".")[-2:])
    position = int.from_bytes(H(b"fpki shard\0" + top.encode())[:4], "big")
    return (position * count >> 32) + 1 == index


def read_level(outer):
    entry = other = None
    with outer.sequence() as der:
        depth, bitmap, siblings = der.integer(0, 256), der.octets(), der.octets()
        if der.at(SEQUENCE):
            entry = der.whole(SEQUENCE)
        elif der.at(TAGGED):
            with der.sequence(TAGGED) as leaf:
                other = leaf.hash(), leaf.hash()
    return Level(depth, bitmap, siblings, entry, other)


def check_level(level, key, root):
    depth, bitmap = level.depth, level.bitmap
    require(len(bitmap) == (depth + 7) // 8, "bitmap has the wrong length")
    set_bits = [i for i in range(8 * len(bitmap)) if bit(bitmap, i)]
    require(depth == 0 or set_bits[-1:] == [depth - 1], "bitmap does not end at the depth")
    require(len(level.siblings) == 32 * len(set_bits), "siblings do not match the bitmap")
    siblings = {i: level.siblings[32 * n : 32 * n + 32] for n, i in enumerate(set_bits)}
    require(ZERO not in siblings.values(), "a sibling is empty")

    h = ZERO
    if level.entry:
        h = H(b"\x00" + key + H(level.entry))
    elif level.other:
        other_key, other_value = level.other
        require(other_key != key, "the other leaf is the name's own")
        require(all(bit(other_key, i) == bit(key, i) for i in range(depth)), "the other leaf is off the path")
        h = H(b"\x00" + other_key + other_value)
    for i in reversed(range(depth)):
        s = siblings.get(i, ZERO)
        h = H(b"\x01" + (s + h if bit(key, i) else h + s))
    require(h == root, "proof does not lead to the root")


def read_row(outer):
    """Returns the row's CA and the top pages of its lists."""
    pages = []
    with outer.sequence() as der:
        ca = der.hash()
        der.time()  # lastExpiry
        for tag in (TAGGED, TAGGED + 1, TAGGED + 2):
            if der.at(tag):
                with der.sequence(tag) as items:
                    items.integer(1, 2**48)  # count
                    pages.append(items.hash())
    return ca, pages


def parse_entry(data):
    """Returns the top pages that the entry names, and its nested root."""
    with DER(data) as outer, outer.sequence() as der:
        exact = der.sequence_of(read_row, most=8192)
        wildcard = der.sequence_of(read_row, most=8192)
        der.integer(0, 3)  # flags
        nested = der.octets()
    for rows in (exact, wildcard):
        require(ascending([ca for ca, _ in rows]), "rows are out of order")
    require(len(nested) in (0, 32) and nested != ZERO, "nested is not a root")
    return {page for _, pages in exact + wildcard for page in pages}, nested


def read_member(outer):
    with outer.sequence() as der:
        der.octets()  # certificate
        der.octets()  # signer
        der.octets()  # anchor
        der.sequence_of(lambda chains: chains.sequence_of(DER.octets, most=6), most=8)
        der.sequence_of(DER.octets, most=101)  # statements
        der.integer(0, 3)  # flags


def read_revocation(outer):
    with outer.sequence() as der:
        der.hash()  # id
        der.boolean()  # listed
        der.sequence_of(DER.octets, most=101)  # statements


def read_child(outer):
    with outer.sequence() as der:
        first = der.integer(0, 255)
        der.time()  # lastExpiry
        der.hash()  # page
    return first


def check_page(data):
    with DER(data) as der:
        if der.at(TAGGED):
            der.sequence_of(read_member, 1, 4096, TAGGED)
        elif der.at(TAGGED + 1):
            der.sequence_of(read_revocation, 1, 4096, TAGGED + 1)
        else:
            with der.sequence(TAGGED + 2) as index:
                require(len(index.octets()) <= 40, "prefix is too long")
                require(ascending(index.sequence_of(read_child, least=2)), "children are out of order")


def check_proofs(levels, name, salt, root):
    """Returns whether the name has an entry, and the top pages of the entries on its path."""
    labels, unused, entries, named_pages = path_labels(name), list(levels), 0, set()
    for label in labels:
        require(unused, "a level is missing")
        level = unused.pop(0)
        check_level(level, H(salt + label.encode()), root)
        if not level.entry:
            break
        pages, root = parse_entry(level.entry)
        entries += 1
        named_pages |= pages
        if not root:
            break
    require(not unused, "a level is left over")
    return entries == len(labels), named_pages


def check_answer(answer, charter_blob, name, keys, now_ms, max_age_ms, suffix_list):
    """Returns whether the answer proves an entry for the normalised name, or raises Invalid."""
    require(len(answer) <= 512 * KB, "answer is too large")
    with DER(answer) as outer, outer.sequence() as der:
        der.integer(1, 1)  # version
        signed_head = der.octets()
        levels = der.sequence_of(read_level, most=126)
        pages = der.sequence_of(DER.octets, most=256)

    head = check_head(signed_head, keys)
    require(H(charter_blob) == head.charter, "charter is not the one in the head")
    charter = parse_charter(charter_blob)
    listed = any(is_under(name, ancestor) for ancestor in charter.names)
    require(listed or charter.public and is_public(name, suffix_list), "name is outside the charter")
    require(in_shard(name, *charter.shard), "name is outside the shard")

    present, named_pages = check_proofs(levels, name, charter.salt, head.root)

    require(sum(map(len, pages)) <= 8 * KB, "pages are too large")
    for page in pages:
        require(H(page) in named_pages, "no row names a page")
        check_page(page)

    require(head.time <= now_ms + 5 * 60 * 1000, "head is from the future")
    require(head.complete != 0 and now_ms <= head.complete + max_age_ms, "head is stale")
    return present


def run_case(case, suffix_list=SYSTEM_SUFFIX_LIST):
    """Returns the output for a case's input, both as in docs/conformance.md."""
    if (case["version"], case["kind"]) != (1, "answer"):
        sys.exit("checker.py takes only cases of version 1 and kind answer")
    epoch = datetime.fromtimestamp(0, timezone.utc)
    try:
        present = check_answer(
            answer=base64.b64decode(case["answer"]),
            charter_blob=base64.b64decode(case["charter"]),
            name=case["name"],
            keys=[parse_key(key) for key in case["keys"]],
            now_ms=(datetime.fromisoformat(case["time"]) - epoch) / timedelta(milliseconds=1),
            max_age_ms=case["max_age_seconds"] * 1000,
            suffix_list=suffix_list,
        )
    except Invalid as problem:
        return {"results": [{"outcome": "invalid", "detail": str(problem)}]}
    return {"results": [{"outcome": "present" if present else "absent"}]}


if __name__ == "__main__":
    json.dump(run_case(json.load(sys.stdin), *sys.argv[1:2]), sys.stdout)
