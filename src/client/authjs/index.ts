export { refusalText } from "../../policy/refusal-text.js";
export { LoginRefused } from "./login-refused.js";
export type { DomaingateOptions } from "./options.js";
export { withDomaingate } from "./with-domaingate.js";
