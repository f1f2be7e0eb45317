using System.Globalization;
using Greylist.Policy;

namespace Greylist.PolicyService;

/// <summary>
/// An action of Postfix's access(5). There is none for <c>OK</c>, which would skip the site's later restrictions and perhaps
/// its relay test. No action holds text from a client.
/// </summary>
/// <param name="Code">The SMTP reply that follows from it, unless a later restriction rejects the mail.</param>
internal readonly record struct AccessAction(int Code, string Text)
{
    /// <summary>Leaves room in the 512 bytes of a reply for what Postfix puts before it.</summary>
    private const int LongestNotice = 400;

    private static readonly string Version = typeof(AccessAction).Assembly.GetName().Version!.ToString(3);

    public static AccessAction Dunno { get; } = new(250, "DUNNO");

    /// <summary>Unlike a plain 450, this lets a later restriction reject the mail for good.</summary>
    public static AccessAction Defer(string text) => new(450, $"DEFER_IF_PERMIT 4.7.1 {text}");

    /// <summary>An action has one line, so the notice's lines are joined.</summary>
    public static AccessAction Refuse(Address client, Verdict verdict, bool reject)
    {
        var notice = string.Join(' ', BlockNotice.Lines(client, verdict));
        notice = notice[..Math.Min(notice.Length, LongestNotice)];
        return BlockNotice.CodeFor(verdict, reject) == 550 ? new(550, $"550 5.7.1 {notice}") : Defer(notice);
    }

    /// <summary>The header has postgrey's form, which filters and log tools look for.</summary>
    public static AccessAction AddHeader(TimeSpan waited, string hostname, DateTimeOffset now) => new(250, string.Create(
        CultureInfo.InvariantCulture,
        $"PREPEND X-Greylist: delayed {(long)waited.TotalSeconds} seconds by greylist-{Version} "
        + $"at {Net.Text.Escape(hostname)}; {now.UtcDateTime:ddd, dd MMM yyyy HH:mm:ss} +0000"));
}
