# What test-image.sh runs inside the image, with its variables. Takes the user id to expect.
set -euxo pipefail

[ "$(id -u)" = "$1" ]
[ ! -w /app/dist ]
[ ! -e /app/node_modules/typescript ]
node --version
domaingate init --json >/data/keys.json
domaingate backup /data/backup.db

# Sockets and port 0, because a chroot shares the host's network.
export DOMAINGATE_OPS_LISTEN=unix:/run/domaingate/ops.sock DOMAINGATE_GRPC_LISTEN=unix:/run/domaingate/grpc.sock
printf 'domain,policy\nblocked.example,BLOCK_ALL\n' >/data/policies.csv
domaingate dev --data-dir /data/dev --http-listen 127.0.0.1:0 --policies /data/policies.csv --json >/data/dev.json &
server=$!
trap 'kill $server 2>/dev/null || true' EXIT
until domaingate health; do
  kill -0 $server
  [ $SECONDS -lt 180 ]
  sleep 1
done
url=http://$(node -p 'JSON.parse(fs.readFileSync("/data/dev.json", "utf8")).http')
domaingate evaluate --url "$url" someone@open.example
denial=0
domaingate evaluate --url "$url" someone@blocked.example || denial=$?
[ $denial = 3 ]
kill -TERM $server
wait $server
echo "The image works."
