# Stands before each block of commands from the manual.
set -euo pipefail

running=()

# lasting READY COMMAND... starts what a reader would leave running in another terminal,
# and returns once it has printed READY.
lasting() {
	local ready=$1 log
	log=$(mktemp)
	shift
	"$@" >"$log" 2>&1 &
	running+=($!)
	until grep -q "$ready" "$log"; do
		kill -0 $! 2>/dev/null || { cat "$log" >&2; return 1; }
		sleep 0.05
	done
}

# Each must stop cleanly.
finish() {
	local code=$? pid
	for pid in "${running[@]}"; do
		{ kill "$pid" && wait "$pid"; } || code=1
	done
	exit $code
}
trap finish EXIT

fpki() {
	case " $* " in
	*" --every "*) lasting stapled "$BIN/fpki" "$@" ;;
	*" --listen "*) lasting "taking heads" "$BIN/fpki" "$@" ;;
	*) "$BIN/fpki" "$@" ;;
	esac
}

# The reader's certificates are from a public CA, and ours are not.
mapserverd() {
	case " $* " in
	*" --roots "* | *" --front "*) ;;
	" import "* | " serve "*) set -- "$@" --roots "$SSL_CERT_FILE" ;;
	esac
	if [ "$1" = serve ]; then
		lasting msg=serving "$BIN/mapserverd" "$@" --http 127.0.0.1:0
	else
		"$BIN/mapserverd" "$@"
	fi
}

# These are the project's own builds, tests and benchmarks. Here their packages need only exist.
go() {
	local word
	for word in "$@"; do
		case $word in ./*) (cd "$CHECKOUT" && command go list "$word" >/dev/null) ;; esac
	done
}

nginx() { :; }
