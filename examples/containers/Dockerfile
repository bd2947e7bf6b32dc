# UNTESTED: no test builds this image.
# From the top of the checkout:
#   docker build -f examples/containers/Dockerfile -t rbridge .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /rbridge ./cmd/rbridge

# BusyBox is for sidecar.yaml, which makes a TAP and gives it an address.
FROM busybox:1.37
COPY --from=build /rbridge /bin/rbridge
EXPOSE 4789/udp
ENTRYPOINT ["rbridge"]
CMD ["run"]
