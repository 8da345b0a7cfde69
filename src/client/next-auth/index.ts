export { refusalText } from "../../policy/refusal-text.js";
export { LoginRefused } from "./login-refused.js";
export { type DomaingateOptions, withDomaingate } from "./with-domaingate.js";
