export { LoginRefused } from "./login-refused.js";
export type { ProviderLogin, Tie } from "./shared/options.js";
export { refusalText } from "./shared/refusal.js";
export { discoverSso, type SsoRoute } from "./shared/way-back.js";
export { type DomaingateOptions, withDomaingate } from "./with-domaingate.js";
