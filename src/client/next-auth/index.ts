export type { ProviderLogin, Tie } from "../authjs/shared/options.js";
export { refusalText } from "../authjs/shared/refusal.js";
export { discoverSso, type SsoRoute } from "../authjs/shared/way-back.js";
export { LoginRefused } from "./login-refused.js";
export { type DomaingateOptions, withDomaingate } from "./with-domaingate.js";
