<!-- Keycloak finds the REST resource of Probe only in a JAR that has this file. -->
<beans xmlns="https://jakarta.ee/xml/ns/jakartaee" version="4.0" bean-discovery-mode="annotated"/>
