# From the top of the repository: docker build -f deploy/Dockerfile -t mapserverd .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /out/mapserverd ./cmd/mapserverd
RUN mkdir -p -m 700 /state/data

FROM scratch
# For HTTPS to logs and CRL servers.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/mapserverd /mapserverd
COPY --from=build --chown=65532:65532 /state/ /
USER 65532:65532
ENV TMPDIR=/data
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["/mapserverd"]
CMD ["serve", "--dir", "/data/map", "--http", ":8080", "--log-format", "json"]
