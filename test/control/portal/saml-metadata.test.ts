import { expect, test } from "vitest";
import { entityIdIn } from "../../../src/control/portal/pages/saml-metadata.js";

const entity = (attributes, prefix = "", role = "IDP") =>
  `<${prefix}EntityDescriptor ${attributes}><${prefix}${role}SSODescriptor/></${prefix}EntityDescriptor>`;

test.each([
  [`<?xml version="1.0"?>\n${entity('ID="_1"\n\tentityID="urn:a.example"', "md:")}`, "urn:a.example"],
  [entity("entityID = 'https://a.example/?x=1&amp;y=&#x32;&#51;'"), "https://a.example/?x=1&y=23"],
  [`<!-- ${entity('entityID="urn:old"')} -->${entity('entityID="urn:new"')}`, "urn:new"],
  [entity(`x:entityID="urn:no" Name=' entityID="urn:no" > ' entityID="urn:yes"`), "urn:yes"],
  [`<EntitiesDescriptor Name="all">${entity('entityID="urn:one"')}</EntitiesDescriptor>`, "urn:one"],
])("reads %s", (xml, id) => expect(entityIdIn(xml)).toBe(id));

test.each([
  [entity('entityID="urn:a"') + entity('entityID="urn:b"'), "several providers"],
  [entity('entityID="urn:app"', "md:", "SP"), "no identity provider"],
  [entity('ID="_1"'), "no entity ID"],
  [`<!DOCTYPE x [<!ENTITY e "urn:a">]>${entity('entityID="&e;"')}`, "DOCTYPE"],
])("refuses %s", (xml, words) => expect(() => entityIdIn(xml)).toThrow(words));
