# shellcheck shell=bash
# Finds and installs what scripts/test and scripts/bench need. They source this
# file from the top of the checkout.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/rbridge
lint_version=2.15.0

# sudo drops Go's usual place from PATH, and users lack the sbin directories.
export PATH=$PATH:/usr/local/go/bin:/usr/sbin:/sbin

note() { printf '== %s\n' "$*" >&2; }
fail() {
	note "$*"
	exit 1
}
have() { command -v "$1" >/dev/null || [[ $1 = /* && -e $1 ]]; }
is_root() { [ "$(uname)" = Linux ] && [ "$(id -u)" = 0 ]; }
can_install() { is_root && have apt-get; }

have go || fail "go is not on PATH; install it, or keep your PATH with: sudo env \"PATH=\$PATH\" $0"

# apt_get runs apt-get unattended, and shows its output only if it fails.
apt_get() {
	local output
	output=$(DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 apt-get -qy \
		-o DPkg::Lock::Timeout=120 -o Acquire::Retries=3 "$@" 2>&1 </dev/null) && return
	printf '%s\n' "$output" >&2
	return 1
}

update_lists() {
	[ -n "${lists_updated-}" ] || apt_get update || note "apt-get update failed; going on with the old lists"
	lists_updated=1
}

# without_services runs a command during which packages start no daemon. A
# machine that has a policy of its own keeps it.
without_services() (
	policy=/usr/sbin/policy-rc.d
	if [ ! -e $policy ]; then
		trap 'rm -f $policy' EXIT
		printf '#!/bin/sh\nexit 101\n' >$policy
		chmod +x $policy
	fi
	"$@"
)

# install_packages takes words of the form PROGRAM:PACKAGE or /FILE:PACKAGE, and
# installs the package of each that is missing. Where it can't, it names them and
# returns 1.
install_packages() {
	local word missing=()
	for word; do
		have "${word%:*}" || missing+=("${word#*:}")
	done
	[ ${#missing[@]} != 0 ] || return 0
	if ! can_install; then
		note "missing, and installed only as root on Debian or Ubuntu: ${missing[*]}"
		return 1
	fi
	note "installing ${missing[*]}"
	update_lists
	without_services apt_get install --no-install-recommends "${missing[@]}" || fail "apt-get install failed"
	for word in "${missing[@]}"; do
		case $word in
		keepalived | openvswitch-switch) systemctl disable "$word" >/dev/null 2>&1 || true ;; # Nor at the next boot.
		docker.io) systemctl disable docker.service docker.socket >/dev/null 2>&1 || true ;;
		esac
	done
}

# unpack_kernel puts a kernel for QEMU guests in the cache, and returns 1 if it
# can't. Installing one would change how this machine boots.
unpack_kernel() {
	local image work
	[ ! -d "$cache/kernel" ] || return 0
	can_install || return 1
	update_lists
	image=$(apt-cache depends linux-image-cloud-amd64 2>/dev/null | awk '/Depends: linux-image/ { print $2; exit }')
	[ -n "$image" ] || return 1
	note "unpacking $image into $cache/kernel"
	mkdir -p "$cache"
	work=$(mktemp -d "$cache/download.XXXXXX")
	(cd "$work" && apt_get download "$image" && dpkg-deb -x ./*.deb kernel && mv kernel "$cache/")
	rm -rf "$work"
	[ -d "$cache/kernel" ]
}

# lint runs the pinned golangci-lint. It is built into the cache, which keeps
# its dependencies out of go.mod.
lint() {
	local program=golangci-lint dir=$cache/golangci-lint-$lint_version
	if [ "$($program version --short 2>/dev/null)" != $lint_version ]; then
		program=$dir/golangci-lint
		[ -x "$program" ] ||
			GOBIN=$dir go install -ldflags=-w \
				github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$lint_version
	fi
	"$program" "$@"
}
