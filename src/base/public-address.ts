import { BlockList, isIPv4, isIPv6 } from "node:net";

// IANA's special-purpose ranges. A list for each family, since Node holds an IPv4 address against IPv6 rules too.
const NOT_PUBLIC_V4 = listOf(
  "ipv4",
  "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3",
);
// Azure's platform address lies outside them all.
NOT_PUBLIC_V4.addAddress("168.63.129.16");
const GLOBAL_V6 = listOf("ipv6", "2000::/3");
// Teredo and 6to4 carry an IPv4 address, which could be any.
const NOT_PUBLIC_V6 = listOf("ipv6", "2001::/23 2001:db8::/32 2002::/16 3fff::/20");

/** Whether an IP address is one on the internet: not private, loopback, link-local, mapped or reserved. */
export function isPublicAddress(address: string): boolean {
  if (isIPv6(address)) return GLOBAL_V6.check(address, "ipv6") && !NOT_PUBLIC_V6.check(address, "ipv6");
  return isIPv4(address) && !NOT_PUBLIC_V4.check(address, "ipv4");
}

function listOf(family: "ipv4" | "ipv6", ranges: string): BlockList {
  const list = new BlockList();
  for (const [start = "", bits] of ranges.split(" ").map((range) => range.split("/")))
    list.addSubnet(start, Number(bits), family);
  return list;
}
