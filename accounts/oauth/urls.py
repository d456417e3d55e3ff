from django.urls import path

from accounts.oauth import back_channel, browser_pages, discovery

urlpatterns = [
    path(".well-known/openid-configuration", discovery.configuration, name="oauth_configuration"),
    path(".well-known/oauth-authorization-server", discovery.configuration, name="oauth_metadata"),
    path(".well-known/jwks.json", discovery.keys, name="oauth_keys"),
    path("oauth/authorize", browser_pages.authorize, name="oauth_authorize"),
    path("oauth/logout", browser_pages.logout, name="oauth_logout"),
    path("oauth/token", back_channel.token, name="oauth_token"),
    path("oauth/revoke", back_channel.revoke, name="oauth_revoke"),
    path("oauth/introspect", back_channel.introspect, name="oauth_introspect"),
    path("oauth/userinfo", back_channel.userinfo, name="oauth_userinfo"),
]
