using System.Text.RegularExpressions;
using Greylist.Proxy.Smtp;

namespace Greylist.Proxy.Relay;

/// <summary>What the wording of a backend's reply gives away.</summary>
internal static partial class BackendReplies
{
    /// <summary>A refusal that names the client is about that client, and shows that the backend took its identity.</summary>
    public static bool Names(this Reply reply, Address client) =>
        AddressLike().Matches(reply.ToString())
            .Any(word => Address.TryParse(word.Value.TrimEnd('.', ':'), out var named) && named == client);

    /// <summary>greylistd and rspamd do not use the word. Mailboxes are left out, because the client chooses them.</summary>
    public static bool IsGreylisting(this Reply reply) =>
        reply.IsTemporaryFailure && Greylisting().IsMatch(Mailboxes().Replace(reply.ToString(), ""));

    [GeneratedRegex(@"[0-9a-fA-F.:]+")]
    private static partial Regex AddressLike();

    [GeneratedRegex(@"gr[ea]y[- ]?list|is not yet authorized to deliver|^451 4\.7\.1 try again later", RegexOptions.IgnoreCase)]
    private static partial Regex Greylisting();

    [GeneratedRegex(@"<[^<>]*>")]
    private static partial Regex Mailboxes();
}
