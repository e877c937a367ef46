# A thin layer over `cargo pancake`. NO_INSTALL=1 prints what set-up would run instead of running it.

IMAGE ?= echo_server
BOARD ?= maaxboard
CONFIG ?= release
KERNEL ?=
CARGO ?= cargo

export NO_INSTALL
# Tests, lints and images build a driver in different folders; they share its proofs.
export PANCAKE_CACHE_DIR ?= $(CURDIR)/target/proofs

PANCAKE = $(CARGO) run --package cargo-pancake --locked --
IMAGE_ARGUMENTS = examples/$(IMAGE)/system.toml --board $(BOARD) --config $(CONFIG) $(addprefix --kernel ,$(KERNEL))

.PHONY: image run test bench clean setup-image setup-run setup-test

image: setup-image
	$(PANCAKE) image $(IMAGE_ARGUMENTS)

run: setup-run
	$(PANCAKE) image $(IMAGE_ARGUMENTS) --run

test: setup-test
	$(CARGO) test --workspace --all-features --locked --no-fail-fast
	cd editors/vscode && npm ci --no-audit --no-fund && npm run build && npm test

bench: setup-test
	$(CARGO) bench --workspace --locked --bench '*'

setup-image setup-run setup-test: setup-%:
	@command -v $(firstword $(CARGO)) >/dev/null || { echo 'Rust is missing: install it with rustup' >&2; exit 3; }
	$(PANCAKE) setup $*

clean:
	rm -rf build
	$(CARGO) clean
