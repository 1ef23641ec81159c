"""A throwaway certificate authority, made with the openssl command."""
import ssl
import subprocess


class Authority:
    def __init__(self, folder):
        self.folder = folder
        self.file, self.key = self._create("authority")

    def _create(self, name, *options, passphrase=None):
        certificate, key = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        protection = ["-passout", f"pass:{passphrase}"] if passphrase else ["-noenc"]
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-subj", f"/CN={name}", "-keyout", key,
                        "-out", certificate, *protection, *options],
                       check=True, capture_output=True)
        return certificate, key

    def issue(self, name, passphrase=None):
        """The paths of a new certificate and of its key."""
        return self._create(name, "-CA", self.file, "-CAkey", self.key, passphrase=passphrase)

    def settings(self, name="server"):
        """For a server with a new certificate."""
        certificate, key = self.issue(name)
        return {"tls_cert_file": certificate, "tls_key_file": key, "tls_ca_cert_file": self.file}

    def client_context(self, identity=None):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.load_verify_locations(self.file)
        if identity:
            context.load_cert_chain(*identity)
        return context
