# docs/development.md describes these targets.

# The storage driver that the plugin defaults to.
DRIVER ?=
# The plugin's name for `make plugin` and `make push`.
NAME ?= $(if $(DRIVER),rexray-$(DRIVER),rexray-plugin)
# The Dockerfile's base image, or "bootstrap" to make one from packages.
BASE ?=
# NAME=value pairs for `make up`.
SETTINGS ?=
# For `make release`: where to push, as REGISTRY/REPOSITORY, and which plugins.
REGISTRY ?=
ARCHES ?= amd64 arm64
# Where `make up` puts the rexray command.
BINDIR ?= /usr/local/bin
export DRIVER BASE BINDIR

vitest := npx vitest run
lab-packages = $(shell find test/lab -name packages.txt)
packages = $(filter-out $(lab-packages),$(shell find test -name packages.txt))

.PHONY: check up down plugin push release test test-long test-root test-engine test-lab coverage soak bench generate
.PHONY: rootfs modules packages engine lab
.NOTPARALLEL:

# The linter takes longest and uses one core, so the rest runs beside it.
check: modules
	npm run --silent lint & npm run --silent types && $(vitest) --project quick; \
		status=$$?; wait $$! && exit $$status

up: modules
	@scripts/up.sh $(SETTINGS)

down:
	@scripts/down.sh

plugin: modules
	@scripts/with-builder.sh --if-needed scripts/create-plugin.sh $(NAME)

push: modules
	$(if $(findstring /,$(NAME)),,$(error Say where to: make push NAME=REGISTRY/REPOSITORY:TAG))
	@scripts/with-builder.sh --if-needed scripts/create-plugin.sh $(NAME) --push

release: modules
	$(if $(findstring /,$(REGISTRY)),,$(error Say where to: make release REGISTRY=HOST/REPOSITORY))
	@scripts/with-builder.sh --if-needed scripts/release.sh $(REGISTRY) $(ARCHES)

# These tests wait as much as they work, so more of them run at once than there are cores.
test: packages engine rootfs check
	$(vitest) --project root --project engine --maxWorkers 4

test-long: packages engine rootfs
	$(vitest) --project long --maxWorkers 4 $(ARGS)

test-root: modules packages
	$(vitest) --project root $(ARGS)

test-engine: packages engine rootfs
	$(vitest) --project engine $(ARGS)

test-lab: lab rootfs
	$(vitest) --project lab --project package $(ARGS)

coverage: modules packages
	npm run --silent coverage

soak: modules packages
	REXRAY_SOAK=1 $(vitest) --project quick --project root --project long test/faults
	REXRAY_SOAK=1 $(MAKE) test-lab ARGS="test/lab/kernel/loop test/lab/luks"

bench: lab rootfs
	scripts/install-packages.sh bench/packages.txt
	test/support/isolated.sh npx tsx bench/main.ts $(ARGS)

generate: modules
	npx tsx scripts/plugin-config.ts >config.json.new && mv config.json.new config.json
	npx tsx scripts/generate-docs.ts >docs/settings.md.new && mv docs/settings.md.new docs/settings.md

# The plugin as a directory, built while there is a network, for tests that have none.
rootfs: modules
	@scripts/with-builder.sh scripts/build-plugin.sh .cache/plugin/$(or $(DRIVER),rexray)

modules:
	@[ node_modules/.installed -nt package-lock.json ] || { npm ci && touch node_modules/.installed; }

packages:
	@scripts/install-packages.sh $(packages)

# Debian 13's Docker and Podman, for the tests.
engine:
	@test/engine/prepare.sh

lab: modules packages engine
	scripts/install-packages.sh $(lab-packages)
	set -e; for step in $$(find test/lab -name prepare.sh | sort); do $$step; done
