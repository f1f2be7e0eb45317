namespace Greylist.Spf;

/// <summary>What a sender's domain says of a client, as far as the daemon trusts it.</summary>
public enum SenderStanding
{
    /// <summary>DNS failed, or the time ran out.</summary>
    Unknown,

    Passes,

    /// <summary>The domain has no record, a broken one or one that is too wide, or its record takes no side.</summary>
    Neutral,

    /// <summary>The record says fail or softfail.</summary>
    Fails,
}
