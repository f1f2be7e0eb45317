using Greylist.PolicyService;

namespace Greylist.Monitoring.Checks;

/// <summary>Whether the policy service could listen where it is told to. It takes nothing that a running daemon holds.</summary>
internal static class PolicyServiceCheck
{
    private const string Part = "policy-listen";

    public static Finding Run(PolicyEndpoint endpoint)
    {
        if (endpoint.Port is not { } port)
            return Socket(endpoint.Path!);
        var finding = HostChecks.Listener(port, Part);
        return finding.Grade == Grade.Ok && endpoint.Warning is { } warning ? Finding.Warning(Part, warning) : finding;
    }

    private static Finding Socket(string path)
    {
        if (Directory.Exists(path) || new FileInfo(path) is { Exists: true, Length: > 0 })
            return Finding.Failure(Part, $"{path}: something that is not a socket has that name; choose another path");
        return HostChecks.Unwritable(path) is { } closed
            ? Finding.Failure(Part, $"{closed}: this user may not write there; give the socket's folder to the daemon's user")
            : Finding.Ok(Part, $"{path} can be made; the mail server needs a way to it, inside its chroot if it has one");
    }
}
