// On a page that answers a POST: makes Back and Reload fetch it again instead of offering to resend the form.
history.replaceState(null, "", location.href);
