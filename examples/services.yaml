# Four services to start from. The sample bank has them all. The keys are explained in docs/services.md.
#
#     HOME_BANKING_SECRET=... OFFICER_PORTAL_SECRET=... MANAGER_PORTAL_SECRET=... paysecure load_services services.yaml
#
# The addresses are fictional, or on loopback so that you can try them. Put in your own.
services:
  - name: Mobile app
    client_id: mobile
    redirect_uris:
      - http://127.0.0.1:8765/callback
      - example.bank.mobile:/callback
    post_logout_redirect_uris:
      - http://127.0.0.1:8765/signed-out
    refresh: rotating
    refresh_lifetime: days=30
    authorization: [1, 2, 3]
    internal_authorization: [manage_security]
    roles: [customer]

  - name: Home banking
    client_id: home-banking
    client_secret: ${HOME_BANKING_SECRET}
    uri: https://home.bank.example
    redirect_uris:
      - https://home.bank.example/callback
      - http://127.0.0.1:8765/callback
    post_logout_redirect_uris:
      - https://home.bank.example/
    auth:
      levels: [password]
      limit-conditions:
        - key: not_asked_lately
          limit: days=1
          behavior: step
    token_lifetime: minutes=10
    refresh: once
    authorization: [1, 2, 3]
    roles: [customer]

  - name: Officer portal
    client_id: officer-portal
    client_secret: ${OFFICER_PORTAL_SECRET}
    uri: https://officers.bank.example
    redirect_uris:
      - https://officers.bank.example/callback
      - http://127.0.0.1:8765/callback
    auth:
      levels: [password, hardware]
      limit-conditions:
        - key: non_working_day
          behavior: deny
        - key: eotp
          limit: days=7
          behavior: eotp
    token_lifetime: hours=4
    refresh: once
    authorization: [1, 2]
    roles: [branch_officer]

  - name: Manager portal
    client_id: manager-portal
    client_secret: ${MANAGER_PORTAL_SECRET}
    uri: https://managers.bank.example
    redirect_uris:
      - https://managers.bank.example/callback
      - http://127.0.0.1:8765/callback
    auth:
      levels: [password, hardware, eotp]
      limit-conditions:
        - key: failed_email_code
          limit: days=1
          behavior: hotp
    token_lifetime: hours=4
    refresh: once
    authorization: [1, 2, 3]
    internal_authorization: [create_clients]
    roles: [account_manager]
