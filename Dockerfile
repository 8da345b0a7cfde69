FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
# Without --ignore-scripts, `prepare` would build before the sources are here.
# The SQLite binding for this Node comes compiled, so no script is needed.
RUN npm ci --engine-strict --ignore-scripts
COPY tsconfig.json ./
COPY scripts/build.js scripts/
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:24-bookworm-slim
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
# A new named volume takes its owner from the directory that it covers.
# Group 0 may write too, because that is the group of a user whom OpenShift or `--user` picks.
RUN ln -s /app/dist/cli/main.js /usr/local/bin/domaingate \
  && install -d -o 1000 -g 0 -m 770 /data \
  && install -d -o 1000 -g 0 -m 775 /run/domaingate
# SQLite spills large sorts to a file, and /data is the only place that must be writable.
ENV NODE_ENV=production DOMAINGATE_DATA_DIR=/data SQLITE_TMPDIR=/data
# Left alone, Node sizes its heap by the memory that it sees, and on a large machine lets garbage pile up to match.
ENV NODE_OPTIONS="--max-semi-space-size=8 --max-old-space-size=1024"
# One ops address for every command, so that the health check finds a control plane too.
ENV DOMAINGATE_OPS_LISTEN=127.0.0.1:7422
# A number, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
HEALTHCHECK --interval=10s --timeout=5s --start-period=2m CMD ["domaingate", "health"]
ENTRYPOINT ["domaingate"]
CMD ["sidecar"]
