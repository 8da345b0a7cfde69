# Merge this into Kratos's configuration. docs/guides/kratos.md explains it.
selfservice:
  flows:
    login:
      after:
        # A method's own list replaces this one, so the methods share it. Add your hooks below the gate.
        hooks: &login
          - hook: web_hook
            config:
              url: http://127.0.0.1:7421/kratos/login
              method: POST
              body: file:///etc/kratos/domaingate.jsonnet
              response: { parse: true }
        password: { hooks: *login }
        code: { hooks: *login }
        passkey: { hooks: *login }
        webauthn: { hooks: *login }
        totp: { hooks: *login }
        lookup_secret: { hooks: *login }
        # Kratos allows neither `verification` nor `show_verification_ui` here, so this list is separate.
        oidc:
          hooks:
            - hook: web_hook
              config:
                url: http://127.0.0.1:7421/kratos/login
                method: POST
                body: file:///etc/kratos/domaingate.jsonnet
                response: { parse: true }

    registration:
      after:
        # From the global list the gate would never be called. These lists replace that one,
        # so move your hooks, such as `session`, into each of them, below the gate.
        password:
          hooks:
            - hook: web_hook
              config:
                url: http://127.0.0.1:7421/kratos/registration/password
                method: POST
                body: file:///etc/kratos/domaingate.jsonnet
                response: { parse: true }
        code:
          hooks:
            - hook: web_hook
              config:
                url: http://127.0.0.1:7421/kratos/registration/code
                method: POST
                body: file:///etc/kratos/domaingate.jsonnet
                response: { parse: true }
        passkey:
          hooks:
            - hook: web_hook
              config:
                url: http://127.0.0.1:7421/kratos/registration/passkey
                method: POST
                body: file:///etc/kratos/domaingate.jsonnet
                response: { parse: true }
        webauthn:
          hooks:
            - hook: web_hook
              config:
                url: http://127.0.0.1:7421/kratos/registration/webauthn
                method: POST
                body: file:///etc/kratos/domaingate.jsonnet
                response: { parse: true }
        oidc:
          hooks:
            - hook: web_hook
              config:
                url: http://127.0.0.1:7421/kratos/registration/oidc
                method: POST
                body: file:///etc/kratos/domaingate.jsonnet
                response: { parse: true }

    # Recovery makes a session and runs no login hook.
    recovery:
      after:
        hooks:
          - hook: web_hook
            config:
              url: http://127.0.0.1:7421/kratos/recovery
              method: POST
              body: file:///etc/kratos/domaingate.jsonnet
              response: { parse: true }

    # For profile changes this list replaces the global one. Kratos does not allow `revoke_active_sessions` in it.
    settings:
      after:
        profile:
          hooks:
            - hook: web_hook
              config:
                url: http://127.0.0.1:7421/kratos/settings
                method: POST
                body: file:///etc/kratos/domaingate.jsonnet
                response: { parse: true }
