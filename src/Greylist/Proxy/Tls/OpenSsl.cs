using System.Net.Security;
using System.Runtime.InteropServices;
using System.Security.Cryptography;

namespace Greylist.Proxy.Tls;

/// <summary>
/// What SslStream cannot be told, said to the OpenSSL 3 beneath it through that library's public interface. .NET allows eight
/// TLS 1.2 suites, where a mail server takes every sound one. Its own way to name more gives up resumption, builds a new
/// context for each handshake, and has no DHE. With any other TLS library, .NET's choices stand.
/// </summary>
internal static unsafe partial class OpenSsl
{
    private const string Library = "libssl.so.3";

    /// <summary>Postfix's "medium" grade, without the suites that authenticate nobody or need another kind of key.</summary>
    private const string MailSuites = "HIGH:MEDIUM:!aNULL:!PSK:!SRP:!aDSS:!RC4:@STRENGTH";

    private const int ContextClass = 1, SetMode = 33, SetAutomaticDh = 118, ReleaseBuffers = 0x10;

    private static readonly Suite[] Allowed = IsInUse() ? AllowedByHost() : [];

    private static readonly string BelowTls13 =
        string.Join(':', Allowed.Where(suite => !suite.IsTls13).Select(suite => suite.Name));

    private static int isSetUp;

    /// <summary>Null for .NET's own. A policy without TLS 1.3 would make .NET drop the host's lowest version.</summary>
    public static CipherSuitesPolicy? ClientSuites { get; } = OperatingSystem.IsLinux() && Allowed.Any(suite => suite.IsTls13)
        ? new CipherSuitesPolicy(Allowed.Select(suite => suite.Code))
        : null;

    /// <summary>Has OpenSSL show us each context that .NET makes from now on, as it would to let us attach data to it.</summary>
    public static void SetUpServers()
    {
        if (Allowed.Length > 0 && Interlocked.Exchange(ref isSetUp, 1) == 0)
            _ = CRYPTO_get_ex_new_index(ContextClass, 0, 0, &OnNewContext, 0, 0);
    }

    /// <summary>Whether we take this suite. True if we cannot tell.</summary>
    public static bool Allows(int suite) => Allowed.Length == 0 || Array.Exists(Allowed, each => (int)each.Code == suite);

    private static bool IsInUse() =>
        OperatingSystem.IsLinux() && SafeEvpPKeyHandle.OpenSslVersion >> 28 == 3 && NativeLibrary.TryLoad(Library, out _);

    /// <summary>Strongest first: forward secrecy, then authenticated encryption, then the key's length.</summary>
    private static Suite[] AllowedByHost()
    {
        var context = SSL_CTX_new(TLS_method());
        if (context == 0)
            return [];
        _ = SSL_CTX_set_cipher_list(context, MailSuites);
        var wanted = SuitesOf(context);
        // This replaces the list only where openssl.cnf has one.
        _ = SSL_CTX_config(context, "system_default");
        var allowed = SuitesOf(context);
        SSL_CTX_free(context);
        ERR_clear_error();
        return [.. wanted.Intersect(allowed)
            .OrderByDescending(suite => (suite.IsTls13, suite.Name.Contains("DHE-"), suite.IsAead, suite.Name.StartsWith('E')))];
    }

    private static List<Suite> SuitesOf(nint context)
    {
        var stack = SSL_CTX_get_ciphers(context);
        return [.. Enumerable.Range(0, OPENSSL_sk_num(stack)).Select(index => OPENSSL_sk_value(stack, index)).Select(cipher =>
            new Suite(
                Marshal.PtrToStringUTF8(SSL_CIPHER_get_name(cipher))!,
                (TlsCipherSuite)SSL_CIPHER_get_protocol_id(cipher),
                SSL_CIPHER_is_aead(cipher) == 1))];
    }

    [UnmanagedCallersOnly]
    private static void OnNewContext(nint context, nint data, nint allData, int index, nint number, nint argument) =>
        SSL_CTX_set_cert_cb(context, &OnHello, 0);

    /// <summary>OpenSSL calls this once the version is agreed, and before it chooses a TLS 1.2 suite. 0 ends the handshake.</summary>
    [UnmanagedCallersOnly]
    private static int OnHello(nint session, nint argument)
    {
        if (SSL_is_server(session) == 0)
            return 1;
        // An idle session then holds no buffers, and a sender gets one ticket for resumption in place of two, as from Postfix.
        SSL_ctrl(session, SetMode, ReleaseBuffers, 0);
        if (SSL_version(session) >= TlsNames.Tls13)
            return SSL_set_num_tickets(session, 1);
        SSL_ctrl(session, SetAutomaticDh, 1, 0);
        return SSL_set_cipher_list(session, BelowTls13);
    }

    [LibraryImport(Library)]
    private static partial int CRYPTO_get_ex_new_index(
        int kind, nint number, nint argument, delegate* unmanaged<nint, nint, nint, int, nint, nint, void> onNew, nint onCopy,
        nint onFree);

    [LibraryImport(Library)]
    private static partial void ERR_clear_error();

    [LibraryImport(Library)]
    private static partial int OPENSSL_sk_num(nint stack);

    [LibraryImport(Library)]
    private static partial nint OPENSSL_sk_value(nint stack, int index);

    [LibraryImport(Library)]
    private static partial nint TLS_method();

    [LibraryImport(Library)]
    private static partial nint SSL_CTX_new(nint method);

    [LibraryImport(Library)]
    private static partial void SSL_CTX_free(nint context);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SSL_CTX_config(nint context, string section);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SSL_CTX_set_cipher_list(nint context, string list);

    [LibraryImport(Library)]
    private static partial nint SSL_CTX_get_ciphers(nint context);

    [LibraryImport(Library)]
    private static partial void SSL_CTX_set_cert_cb(nint context, delegate* unmanaged<nint, nint, int> callback, nint argument);

    [LibraryImport(Library)]
    private static partial nint SSL_CIPHER_get_name(nint cipher);

    [LibraryImport(Library)]
    private static partial ushort SSL_CIPHER_get_protocol_id(nint cipher);

    [LibraryImport(Library)]
    private static partial int SSL_CIPHER_is_aead(nint cipher);

    [LibraryImport(Library)]
    private static partial int SSL_is_server(nint session);

    [LibraryImport(Library)]
    private static partial int SSL_version(nint session);

    [LibraryImport(Library)]
    private static partial int SSL_set_num_tickets(nint session, nuint count);

    [LibraryImport(Library)]
    private static partial nint SSL_ctrl(nint session, int command, nint number, nint argument);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SSL_set_cipher_list(nint session, string list);

    private sealed record Suite(string Name, TlsCipherSuite Code, bool IsAead)
    {
        public bool IsTls13 => Name.StartsWith("TLS_", StringComparison.Ordinal);
    }
}
