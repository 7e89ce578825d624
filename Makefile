# Each target installs the Debian packages that it needs and that are missing.
CODECS  := libvo-amrwbenc0 libopencore-amrwb0
RACE    := gcc libc6-dev
JUDGES  := sip-tester tshark wireshark-common libxml2-utils ffmpeg espeak-ng libwolfssl-dev baresip-core iproute2
LINTER  := bin/golangci-lint-v2.15.0
VERSION := $(shell git describe --tags --always --dirty 2>/dev/null)

# Under make, a test that lacks a program or a library fails rather than skips.
export CROSSPATCH_NO_SKIP := 1

.PHONY: build demo test interop lint clean

build:
	CGO_ENABLED=0 go build -trimpath -ldflags '-X main.stampedVersion=$(VERSION)' -o bin/crosspatch ./cmd/crosspatch

demo: build
	@sh .ci/packages $(CODECS)
	bin/crosspatch demo --out demo-output

# The end-to-end tests mostly wait for voice in real time, so more run at once than there are cores.
test:
	@sh .ci/packages $(CODECS) $(RACE)
	CGO_ENABLED=1 go test -race -count=1 -parallel 6 $$(go list ./... | grep -v /test/interop)

interop:
	@sh .ci/packages $(CODECS) $(RACE) $(JUDGES)
	go test -count=1 -parallel 6 -timeout 20m ./test/interop/...

lint: $(LINTER)
	$(LINTER) run ./...
	go vet ./...
	CGO_ENABLED=0 GOARCH=arm64 go build ./...
	go mod tidy -diff

# Built apart from go.mod, so that its dependencies are not the product's.
$(LINTER):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(lastword $(subst -, ,$@))
	mv bin/golangci-lint $@

clean:
	rm -rf bin demo-output
