#!/usr/bin/env bash
# Usage: make-secrets.sh DIR [HOST...]
# Writes into DIR a private authority, a certificate that also names each HOST, two first tokens, the services'
# passwords, and secrets.yaml for Kubernetes. What DIR has already stays, so run it again after `farfix token`.
set -euo pipefail
umask 077
mkdir -p "${1:?Name a folder for the secrets.}"
cd "$1"
shift

if [ ! -e tls.crt ]; then
  names="DNS:farfix,DNS:farfix.farfix,DNS:nats-0.nats,DNS:nats-1.nats,DNS:nats-2.nats,DNS:localhost,IP:127.0.0.1"
  for host in "$@"; do names="$names,DNS:$host"; done
  key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes)
  openssl req -x509 "${key[@]}" -days 3650 -subj "/CN=farfix authority" -keyout ca.key -out ca.crt \
    -addext "keyUsage=critical,keyCertSign"
  openssl req -x509 "${key[@]}" -days 825 -subj /CN=farfix -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key \
    -addext "subjectAltName=$names" -addext "basicConstraints=CA:FALSE" -addext "extendedKeyUsage=serverAuth,clientAuth"
  rm ca.key # so that whoever reads this folder cannot make another certificate
fi
if [ ! -e tokens.toml ]; then
  farfix token admin --tokens tokens.toml --operate '*' --backup >admin.token
  farfix token prometheus --tokens tokens.toml --read '*' >prometheus.token
fi
[ -e route ] || printf 'r%s' "$(openssl rand -hex 24)" >route
farfix secrets . --tokens tokens.toml >/dev/null

secret() {
  printf -- '---\napiVersion: v1\nkind: Secret\nmetadata: { name: %s, namespace: farfix }\ndata:\n' "$1"
  for file in "${@:2}"; do printf '  %s: %s\n' "$file" "$(openssl base64 -A -in "$file")"; done
}
{
  secret farfix-tls tls.crt tls.key ca.crt
  secret farfix-tokens tokens.toml
  secret farfix-nats-users users.conf
  secret farfix-passwords service-token route backup ingest ephemeris smallforces filter prediction maneuver console
} >secrets.yaml
echo "$PWD/secrets.yaml"
