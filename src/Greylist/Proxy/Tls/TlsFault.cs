using System.Security.Authentication;
using System.Security.Cryptography;

namespace Greylist.Proxy.Tls;

/// <summary>The ways in which the runtime reports a failed handshake.</summary>
internal static class TlsFault
{
    public static bool Is(Exception error) => error
        is AuthenticationException or CryptographicException or IOException
        or InvalidOperationException or NotSupportedException or ArgumentException
        || error.InnerException is { } inner && Is(inner);

    /// <summary>The innermost message, which is the TLS library's own, without its error number.</summary>
    public static string Cause(Exception error) => error.GetBaseException() switch
    {
        IOException { Message: var message } when message.Contains("EOF") => "it closed the connection",
        { Message: var message } when message.StartsWith("error:", StringComparison.Ordinal) => message.Split(':')[^1],
        var cause => Text.Escape(cause.Message.TrimEnd('.')),
    };
}
