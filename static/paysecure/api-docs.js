// The page is no registered service, so it offers only the box for a token, and not the OAuth flow.
(async () => {
  const domNode = document.getElementById("api");
  const spec = await (await fetch(domNode.dataset.schema)).json();
  delete spec.components.securitySchemes.oauth;
  for (const operation of Object.values(spec.paths).flatMap(Object.values)) operation.security = [{ bearer: [] }];
  SwaggerUIBundle({ domNode, spec, validatorUrl: null });
})();
