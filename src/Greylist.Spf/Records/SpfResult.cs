namespace Greylist.Spf;

/// <summary>The results of RFC 7208 2.6.</summary>
internal enum SpfResult
{
    None,
    Neutral,
    Pass,
    Fail,
    SoftFail,
    TempError,
    PermError,
}
