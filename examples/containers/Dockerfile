# The binary is static, so the image has nothing else. From the top of the checkout:
#   CGO_ENABLED=0 GOOS=linux go build -o dist/image/ ./cmd/rbridge
#   docker build -f examples/containers/Dockerfile -t rbridge dist/image
FROM scratch
COPY rbridge /bin/rbridge
# There is no /run or /tmp to choose a default from.
ENV RBRIDGE_CONTROL=/run/rbridge/rbridge.sock
EXPOSE 4789/udp
ENTRYPOINT ["/bin/rbridge"]
CMD ["run"]
