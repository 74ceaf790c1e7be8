# From the top of the checkout:
#   docker build -f deploy/Dockerfile -t driftwood .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY . .
ARG TARGETOS TARGETARCH
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -ldflags="-s -w" -o /out/driftwood ./cmd/driftwood \
    && GOOS=$TARGETOS GOARCH=$TARGETARCH deploy/notices >/out/THIRD_PARTY_NOTICES.txt \
    && mkdir /out/state

# For Telegraf under execd: add --target telegraf.
FROM telegraf:1.37 AS telegraf
COPY --from=build /out/driftwood /usr/bin/driftwood
COPY --from=build /out/THIRD_PARTY_NOTICES.txt /usr/share/doc/driftwood/
COPY --from=build --chown=telegraf:telegraf /out/state /var/lib/telegraf/driftwood
USER telegraf

FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /out/driftwood /usr/bin/driftwood
COPY --from=build /out/THIRD_PARTY_NOTICES.txt /usr/share/doc/driftwood/
# A new volume takes its owner from this directory.
COPY --from=build --chown=65532:65532 /out/state /var/lib/driftwood
USER 65532:65532
EXPOSE 9201
ENTRYPOINT ["/usr/bin/driftwood"]
CMD ["serve", "--listen=:9201", "--state-dir=/var/lib/driftwood"]
