import { run } from "./processes.js";

/** Writes NAME.crt and NAME.key for ca, for the server, misnamed and client that it signs, and for a stranger that it does not. */
export async function makeCertificates(directory: string) {
  const signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE";
  for (const [name, rest] of [
    ["ca", "-addext basicConstraints=CA:TRUE"],
    ["server", `${signed} -addext subjectAltName=IP:127.0.0.1,DNS:localhost`],
    ["misnamed", `${signed} -addext subjectAltName=DNS:other.example`],
    ["client", signed],
    ["stranger", "-addext basicConstraints=CA:FALSE"],
  ]) {
    const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key`;
    const args = `req -config /dev/null -x509 ${key} -out ${name}.crt -subj /CN=${name} ${rest}`;
    const { code, stderr } = await run("openssl", args.split(" "), { cwd: directory });
    if (code !== 0) throw new Error(stderr);
  }
}
